"""Build the `exchange sends` step for a venue's message, with the ids and times of the new run."""

import re
from itertools import takewhile
from typing import Any

from bulkport.fixlog.fields import TIMESTAMP, FieldTree, get_field_role
from bulkport.fixlog.order_index import PLACEHOLDER_IDS
from bulkport.record.parties import Party
from bulkport.record.send_steps import format_msg_type
from bulkport.record.symbol_table import SymbolTable, escape_literal, get_field_key
from bulkport.record.venue.actions import Action, ActionType
from bulkport.record.yaml_writer import DraftStep
from bulkport.scenario.grammar import RUN_ID_NAME
from fixspec.codec import from_wire, parse_unsigned_int
from fixspec.dialects import DEFAULT_DIALECT, cboe
from fixspec.message_types import MsgType
from fixspec.names import DEFAULT_FIELDS, SERIES_TAGS
from fixspec.standard.data_fields import DATA_TAGS

# The session sets these. The others are a signature, encryption, and the last MsgSeqNum processed.
_SESSION_TAGS = frozenset({8, 9, 10, 34, 35, 49, 52, 56, 122, 1128, 89, 90, 91, 93, 369})
_VENUE_ID_TAGS = (37, 17, 19, 198)  # a request that has one only repeats it
_OTHER_ECHOED_TAGS = (302, 654)  # QuoteSetID and LegRefID
_SHARED_TAGS = frozenset({*SERIES_TAGS, 37, 1, 48, 22, 15, 207, 54, 38, 40, 44, 59, 47, 204, 528, 77, 21})
_FIRST_CUSTOM_TAG = 5000
_MAX_ID_PREFIX_LENGTH = 10  # with the run's eight digits, a numeric id fits in 64 bits
_MIN_CUSTOM_ID_LENGTH = 4  # a shorter value of a custom tag equals an id by chance


def _can_write_as_mapping(tree: FieldTree) -> bool:
    """Return True if a step's fields and groups can express `tree`. A step sends the groups of an entry last."""
    for node in tree.list_nodes():
        if node.duplicate_fields or not all(node.fields.values()):
            return False
        if node is not tree and list(node.fields)[len(node.fields) - len(node.groups) :] != list(node.groups):
            return False
        for tag, entries in node.groups.items():
            is_count_field = tag not in DEFAULT_FIELDS or DEFAULT_FIELDS[tag].type == "NUMINGROUP"
            if parse_unsigned_int(node.fields[tag]) != len(entries) or not is_count_field:
                return False
    return True


class MessageStepBuilder:
    def __init__(self, symbols: SymbolTable, party: Party) -> None:
        """Create the builder of the messages that the venue sends to `party`."""
        self._symbols, self._party = symbols, party
        self._has_known_custom_tags = party.dialect.name in (DEFAULT_DIALECT, cboe.DIALECT.name)
        self._saves: dict[Action, dict[str, str]] = {}  # the `save` option that can name a message's values
        self._saved_names: dict[tuple[Action, int], list[str]] = {}
        self._requests_by_field: dict[tuple[int, str], Action] = {}  # the latest with each field that a venue echoes
        self._new_ids: dict[str, str] = {}
        self._id_prefixes: set[str] = set()

    def register_request(self, action: Action) -> dict[str, str]:
        """Return the `save` option for the request `action`. Later messages that repeat its values add to it."""
        for tag, value in action.event.log_message.pairs:
            if tag in _OTHER_ECHOED_TAGS or (get_field_role(tag) == "id" and tag not in _VENUE_ID_TAGS):
                self._requests_by_field[tag, from_wire(value)] = action
        return self._saves.setdefault(action, {})

    def build_field_reference(self, action: Action, tag: int, index: int = 0) -> str:
        """Return a reference to the new run's value number `index` of `tag` in the earlier message `action`."""
        names = self._saved_names.setdefault((action, tag), [])
        while len(names) <= index:
            prefix = "seq" if tag == 34 else re.sub("[^a-z]", "", get_field_key(tag).lower())[:20] or "saved"
            names.append(self._symbols.generate_name(prefix))
            self._saves[action][names[-1]] = get_field_key(tag)
        return f"${names[index]}"

    def can_refer_to(self, action: Action | None) -> bool:
        return action in self._saves

    def _map_venue_id(self, logged_id: str) -> str:
        """Return the text of an id that replaces `logged_id` and is unique to each run."""
        if logged_id not in self._new_ids:
            prefix = re.sub(r"[^\w.-]", "_", logged_id, flags=re.ASCII)[-_MAX_ID_PREFIX_LENGTH:]
            number = len(self._id_prefixes)
            while prefix in self._id_prefixes:
                prefix = str(number := number + 1)
            self._id_prefixes.add(prefix)
            self._new_ids[logged_id] = f"{prefix}${RUN_ID_NAME}"
        return self._new_ids[logged_id]

    def _find_request_reference(self, action: Action, tag: int, value: str) -> str | None:
        """Return a reference to the client's value that `value` of `tag` repeats in `action`, or None."""
        symbols, party_name = self._symbols, self._party.name
        if tag not in _VENUE_ID_TAGS and (name := symbols.find_party_id_name(party_name, tag, value)):
            return f"${name}"
        request = self._requests_by_field.get((11 if tag in (41, 379) else tag, value))
        if action.order and value in action.order.request.event.log_message.all(tag):
            request = action.order.request if request else None
        if request and self.can_refer_to(request):
            request_tag = 11 if tag in (41, 379) else tag
            return self.build_field_reference(
                request, request_tag, request.event.log_message.all(request_tag).index(value)
            )
        if tag == 11 and (name := symbols.find_party_id_name(party_name, 117, value)):
            return f"${name}"
        return None

    def _find_reference(self, action: Action, tag: int, value: str) -> str | None:
        """Return the text that gives the new run's value for `value` of `tag` in `action`, or None if the logged value
        is sent."""
        role = get_field_role(tag)
        if tag == 45 and action.referenced and self.can_refer_to(action.referenced):
            return self.build_field_reference(action.referenced, 34)
        if role == "time" and TIMESTAMP.fullmatch(value):
            return "$now"
        if role == "id" or tag in _OTHER_ECHOED_TAGS:
            reference = self._find_request_reference(action, tag, value)
            is_trade_id = tag in (17, 19) and bool(value) and action.event.fields.get(32, "0") != "0"
            is_venue_id = role == "id" and (is_trade_id or value not in PLACEHOLDER_IDS)
            return reference or (self._map_venue_id(value) if is_venue_id else None)
        if role == "unknown" and len(value) >= _MIN_CUSTOM_ID_LENGTH:
            name = self._symbols.find_party_id_name(self._party.name, 11, value)
            return f"${name}" if name else self._new_ids.get(value)
        return None

    def _list_sent_tags(self, action: Action, pairs: list[tuple[int, str]]) -> set[int]:
        """Return the tags of `pairs` that the step for `action` sends. Add a note for each that it cannot send."""
        settings, skipped_tags = self._party.settings, set(_SESSION_TAGS)
        skipped_tags |= {43} if action.type in (ActionType.DROP, ActionType.QUEUE) else set()
        skipped_tags |= set() if self.can_refer_to(action.referenced) else {45}
        sub_ids = {50: settings.get("target_sub_id"), 57: settings.get("sender_sub_id")}
        skipped_tags |= {tag for tag, value in pairs if sub_ids.get(tag) == value}  # the port echoes the Logon's
        for tag, value in pairs:
            is_printable = not value or self._symbols.is_printable_value(value)
            if tag not in skipped_tags and (tag <= 0 or not is_printable or self._symbols.is_secret(tag, value)):
                action.notes.append(f"tag {tag} is not sent: it is invalid, or has a control character or a password")
                skipped_tags |= {tag, *(length_tag for length_tag, data_tag in DATA_TAGS.items() if data_tag == tag)}
        return {tag for tag, _ in pairs} - skipped_tags

    def _format_node(self, action: Action, node: FieldTree, sent_tags: set[int]) -> dict[int, Any]:
        formatted: dict[int, Any] = {}
        for tag, value in node.fields.items():
            if node.groups.get(tag):
                entries = (self._format_node(action, entry, sent_tags) for entry in node.groups[tag])
                formatted[tag] = [self._name_keys(entry) for entry in entries]
            elif tag in sent_tags:
                formatted[tag] = self._find_reference(action, tag, value) or self._symbols.format_value(
                    tag, value, "inject_message", self._has_name(tag)
                )
        return formatted

    def _has_name(self, tag: int) -> bool:
        """Return True if Bulkport's name for `tag` is valid at this venue."""
        return tag < _FIRST_CUSTOM_TAG or self._has_known_custom_tags

    def _name_keys(self, values_by_tag: dict[int, Any]) -> dict[str, Any]:
        return {get_field_key(tag) if self._has_name(tag) else str(tag): value for tag, value in values_by_tag.items()}

    def _format_raw_fields(self, action: Action, pairs: list[tuple[int, str]]) -> str:
        def format_literal(value: str) -> str:
            if "|" not in value:
                return escape_literal(value)
            self._symbols.values[name := self._symbols.generate_name("text")] = value
            return f"${name}"

        return "|".join(
            f"{tag}={self._find_reference(action, tag, value) or format_literal(value)}" for tag, value in pairs
        )

    def _build_header(self, action: Action) -> dict[str, Any]:
        """Return the header fields that mark `action` as a possible duplicate, if it is one."""
        header: dict[str, Any] = {}
        if action.type is ActionType.DUPLICATE and action.referenced and self.can_refer_to(action.referenced):
            header["MsgSeqNum"] = self.build_field_reference(action.referenced, 34)
        if action.type in (ActionType.DELIVER, ActionType.DUPLICATE) and action.event.fields.get(43) == "Y":
            header |= {"PossDupFlag": "Y", "OrigSendingTime": "$now"}
        return header

    def build_step(self, action: Action) -> DraftStep:
        """Return the step that sends the venue's message `action`."""
        event = action.event
        step = DraftStep(f"exchange sends {format_msg_type(event.msg_type)} to {self._party.name}")
        step.details = self._build_header(action)
        pairs = [(tag, from_wire(value)) for tag, value in event.log_message.pairs]
        sent_tags = self._list_sent_tags(action, pairs) - {43}
        if _can_write_as_mapping(event.tree):
            fields = self._format_node(action, event.tree, sent_tags)
            # A step sends its shared fields last, so none may follow a tag that could start an unknown group.
            leading_tags = takewhile(lambda tag: get_field_role(tag) != "unknown", list(fields))
            is_shared = event.msg_type == MsgType.EXECUTION_REPORT and not action.is_omitted
            step.terms = self._name_keys(
                {tag: fields.pop(tag) for tag in sorted(leading_tags) if is_shared and tag in _SHARED_TAGS}
            )
            step.details |= self._name_keys(fields)
        else:
            step.details["raw"] = self._format_raw_fields(action, [pair for pair in pairs if pair[0] in sent_tags])
        if not action.is_omitted:
            step.details["save"] = self._saves[action] = {}
        return step
