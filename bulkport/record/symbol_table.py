"""Assign variable names to a recording's IDs, and format values so that they parse back as they were logged."""

import re
from collections import Counter
from functools import lru_cache
from pathlib import Path

from bulkport.fixlog.fields import TEXT_TAGS, get_field_role
from bulkport.fixlog.order_index import PLACEHOLDER_IDS
from bulkport.record.yaml_writer import DraftStep
from bulkport.scenario.grammar import STEP_SYNTAXES, TOKEN_TYPES
from bulkport.scenario.model import Scenario, Step
from bulkport.scenario.parsing.details_parser import DetailsParser
from bulkport.scenario.parsing.yaml_document import Node
from bulkport.scenario.variables import Variables
from fixspec.masking import mask_text
from fixspec.names import find_value_name, get_field_name, resolve_tag, resolve_value_code
from fixspec.shared.escaping import escape_line
from fixspec.shared.text_file import InputError

SYNTHETIC_NODE = Node(Path(), 0, "text")
# For a tag that refers to an ID, the tag that defines it.
_DEFINING_TAG_BY_REFERENCE = {41: 11, 299: 11, 19: 17, 26: 23, 280: 278, 551: 548}
_BUSINESS_REJECT_REF_TAGS = (11, 117, 262, 320, 324, 335, 584, 548)  # by BusinessRejectRefID
_MIN_SECRET_LENGTH = 4  # a shorter one occurs in other text by chance


def is_valid_token(token_type: str, text: object) -> bool:
    """Return True if `text` is a valid token of `token_type` in the scenario step grammar."""
    return "$" not in str(text) and bool(re.fullmatch(TOKEN_TYPES[token_type][0], str(text), re.ASCII))


def escape_literal(text: str) -> str:
    return text.replace("$", "$$")


@lru_cache(maxsize=10_000)
def get_field_key(tag: int) -> str:
    return name if resolve_tag(name := get_field_name(tag)) == tag else str(tag)


@lru_cache(maxsize=10_000)
def _is_round_trip_safe(tag: int, text: str, code: str, action: str) -> bool:
    """Return True if the scenario parser converts `text` to the wire value `code`, when `text` is the value of field
    `tag` in a step with `action`."""
    syntax = next(candidate for candidate in STEP_SYNTAXES if candidate.action == action)
    details = Node(
        Path(),
        0,
        "map",
        children=[SYNTHETIC_NODE.copy_node_with_text(get_field_key(tag)), SYNTHETIC_NODE.copy_node_with_text(text)],
    )
    try:
        parsed = DetailsParser(Step(syntax, SYNTHETIC_NODE, "", {}), "").parse_details(details, {}, True).fields[tag]
    except InputError:
        return False
    return not parsed.startswith("(") and resolve_value_code(tag, parsed) == code


class SymbolTable:
    def __init__(self, series: str, secrets: set[str]) -> None:
        self.series, self._secrets = series, {secret for secret in secrets if secret.strip("*")}
        self.values: dict[str, str] = {}  # the scenario's `values` section
        # bound to the log's IDs, to compose what a step would send
        self.names = Variables(Scenario(Path(), {}, "", series))
        self._names_by_party: dict[tuple[str, int, str], str] = {}  # by party, tag and id
        self._names_by_id: dict[tuple[int, str], str] = {}
        self._first_steps: dict[
            tuple[int, str], DraftStep
        ] = {}  # for each exchange-assigned ID, the step that could save it
        self._saved_names: dict[tuple[int, str], str] = {}
        self._raw_value_names: dict[str, str] = {}
        self._prefix_counts: Counter[str] = Counter()

    def generate_name(self, prefix: str) -> str:
        self._prefix_counts[prefix] += 1
        return f"{prefix}{self._prefix_counts[prefix]}"

    def bind_name(self, party_name: str, tag: int, value: str, variable_name: str) -> str:
        key = _DEFINING_TAG_BY_REFERENCE.get(tag, tag), value
        self._names_by_party[party_name, *key] = self._names_by_id[key] = variable_name
        self.names.values[variable_name] = value
        return variable_name

    def bind_literal_id(self, party_name: str, tag: int, value: str) -> str:
        """Bind and return a new variable name for the ID `value` of field `tag`, which the party `party_name` replays
        verbatim."""
        self.values[name := self.generate_name("id")] = value
        return self.bind_name(party_name, tag, value, name)

    def find_party_id_name(self, party_name: str, tag: int, value: str) -> str | None:
        tags = _BUSINESS_REJECT_REF_TAGS if tag == 379 else (_DEFINING_TAG_BY_REFERENCE.get(tag, tag),)
        return next(
            (
                self._names_by_party[party_name, id_tag, value]
                for id_tag in tags
                if (party_name, id_tag, value) in self._names_by_party
            ),
            None,
        )

    def find_any_id_name(self, tag: int, value: str) -> str | None:
        """Return the variable bound to the ID `value` of `tag` by any party, or None. A drop copy session receives
        other parties' IDs."""
        return self._names_by_id.get((_DEFINING_TAG_BY_REFERENCE.get(tag, tag), value))

    def register_exchange_id(self, tag: int, value: str, step: DraftStep) -> None:
        if tag not in _DEFINING_TAG_BY_REFERENCE and value not in PLACEHOLDER_IDS:
            self._first_steps.setdefault((tag, value), step)

    def save_exchange_id(self, tag: int, value: str) -> str | None:
        """Return the variable name for the exchange-assigned ID `value` of field `tag`, or None. The step that first
        received the ID is updated to store the ID in that variable."""
        key = _DEFINING_TAG_BY_REFERENCE.get(tag, tag), value
        if key in self._first_steps and key not in self._saved_names:
            self._saved_names[key] = name = self.generate_name(
                re.sub("[^a-z]", "", get_field_key(key[0]).lower())[:20] or "saved"
            )
            self._first_steps[key].details.setdefault("save", {})[name] = get_field_key(key[0])
            self.names.values[name] = value
        return self._saved_names.get(key)

    def bind_exchange_id(self, tag: int, value: str, prefix: str) -> str:
        """Return a new variable, named with `prefix`, for the exchange-assigned ID `value` of `tag`. A separate step
        defines the variable."""
        self._saved_names[tag, value] = name = self.generate_name(prefix)
        self.names.values[name] = value
        return name

    def is_saved_order_id(self, value: str) -> bool:
        return (37, value) in self._saved_names

    def is_secret(self, tag: int, value: str) -> bool:
        """Return True if `tag` is a password field or `value` contains a password, masked or not."""
        contains_secret = any(secret in value for secret in self._secrets if len(secret) >= _MIN_SECRET_LENGTH)
        contains_secret |= tag in TEXT_TAGS and ("*" * _MIN_SECRET_LENGTH in value or mask_text(value) != value)
        return get_field_role(tag) == "secret" or (
            contains_secret and get_field_role(tag) in ("text", "unknown") and tag != 55
        )

    def is_printable_value(self, value: str) -> bool:
        return bool(value) and escape_line(value) == value

    def format_value(self, tag: int, value: str, action: str, allow_enum_name: bool = True) -> str:
        """Return the scenario text for `value` of field `tag` in a step with `action`. If `allow_enum_name` is True,
        use the enum name where possible. A value that the parser would reject or alter is stored in the scenario's
        `values` section."""
        if tag == 55 and value == self.series:
            return "$series"
        for text in (allow_enum_name and find_value_name(tag, value), value):
            if text and ("$" in text or _is_round_trip_safe(tag, text, value, action)):
                return escape_literal(text)
        name = self._raw_value_names[value] = self._raw_value_names.get(value) or self.generate_name("raw")
        self.values[name] = self.names.values[name] = value
        return f"${name}"
