"""Convert a recording's events to scenario steps."""

from bulkport.expectation import load_rule_ids
from bulkport.fixlog.fields import get_field_role
from bulkport.fixlog.order_index import BASE_REQUEST_TYPES, PLACEHOLDER_IDS
from bulkport.fixlog.reader import LogMessage
from bulkport.fixlog.sessions import LogSession
from bulkport.record.control_steps import ControlStepBuilder
from bulkport.record.event_collector import find_port_session
from bulkport.record.events import ControlCall, DisconnectEvent, MessageEvent, RecordedEvent
from bulkport.record.expect_steps import REQUEST_ID_TAGS, ExpectStepBuilder, find_unsupported_type_name
from bulkport.record.parties import Party
from bulkport.record.send_steps import MSG_TYPE_PATTERN, SendStepBuilder, format_msg_type, get_unsupported_reason
from bulkport.record.symbol_table import SymbolTable, get_field_key
from bulkport.record.yaml_writer import DraftStep
from bulkport.scenario.grammar import ABSENT
from fixspec.dialect import ADMIN_TYPES
from fixspec.field_values import OrdStatus
from fixspec.message_types import MsgType
from fixspec.shared.tool_logon import MAX_MESSAGE_SIZE_TAG, TOOL_MAX_MESSAGE_SIZE

_ROUTINE_LOGON_TAGS = (98, 108, 141, 347, 372, 383, 384, 385, 464, 553, 1137, 1400, 1407, 1408, 1409)
_REJECTABLE_LOGON_FIELDS = {
    98: "EncryptMethod",
    108: "HeartBtInt",
}  # if a reject names one, the replay sends the same value
_UNKNOWN_ORDER = "1"  # a CxlRejReason
_WIRE_REJECT_REASONS = ("9", "10", "14", "15")  # SessionRejectReason: CompIDs, SendingTime, and the order of fields
_SETUP_STEP_PREFIXES = ("away ", "house ", "clock ", "exchange lists ")  # these steps need no connected party
_MAX_RESPONSES_PER_ID = 20
_ACKNOWLEDGEMENT_COMMENT = "The log has no such report, but Bulkport acknowledges every order."
_GAP_PROBE_COMMENT = "A fault withheld a message. The response to this reveals the gap, and a resend fills it."


def _is_rejection(message: MessageEvent) -> bool:
    return (
        message.msg_type
        in (
            MsgType.REJECT,
            MsgType.ORDER_CANCEL_REJECT,
            MsgType.BUSINESS_MESSAGE_REJECT,
            MsgType.MARKET_DATA_REQUEST_REJECT,
        )
        or message.has_exec_type("Rejected")
        or (message.msg_type == MsgType.MASS_QUOTE_ACK and 58 in message.fields)
    )


def _has_known_order(response: MessageEvent) -> bool:
    return (
        response.msg_type in (MsgType.EXECUTION_REPORT, MsgType.ORDER_CANCEL_REJECT)
        and response.fields.get(39) != OrdStatus.REJECTED
        and response.fields.get(102) != _UNKNOWN_ORDER
    )


def _is_acknowledgement_missing(request: MessageEvent, responses: list[MessageEvent]) -> bool:
    """Return True if `request` is a new order whose `responses` have fills and no New report. Some venues omit that
    report for an order that trades on entry."""
    return (
        BASE_REQUEST_TYPES.get(request.msg_type) == MsgType.NEW_ORDER_SINGLE
        and 11 in request.fields
        and 9370 not in request.fields  # a response to an auction
        and any(response.has_exec_type("Trade") for response in responses)
        and not any(
            response.has_exec_type("New") or _is_rejection(response) or response.has_exec_type("OrderStatus")
            for response in responses
        )
        and request.fields.get(97) != "Y"
    )


class ScenarioBuilder:
    def __init__(
        self, parties: dict[LogSession, Party], symbols: SymbolTable, first_position: int, is_strict: bool
    ) -> None:
        """Create a builder of the scenario steps for `parties`. `first_position` is the log position at which the
        recorded message range starts. If `is_strict` is True, the steps also check the messages and fields that
        Bulkport never sends."""
        self._parties, self._symbols, self._first_position, self._strict = parties, symbols, first_position, is_strict
        self._by_port = {session.client: session for session in parties}
        self.control_steps = ControlStepBuilder(symbols, self._find_party)
        self.steps: list[DraftStep] = []
        self.orphan_positions: list[int] = []  # of messages about requests that are not replayed
        self._responses: dict[tuple[LogSession, int, str], list[MessageEvent]] = {}  # by RefSeqNum, or the request's id
        self._owners: dict[str, str] = {}  # by OrderID
        self._injection_recipients: set[Party] = (
            set()
        )  # the next message to these parties was injected by a control call
        self._has_started = False  # an event has occurred that a party could observe

    def _find_party(self, port: str) -> Party | None:
        session = find_port_session(port, self._by_port)
        return self._parties.get(session) if session else None

    def _append_step(self, party: Party, step: DraftStep) -> None:
        self.steps.append(step)
        party.has_acted = self._has_started = True

    def _append_party_step(self, party: Party, action_text: str, comment: str = "", **details: str) -> None:
        self._append_step(party, DraftStep(f"{party.name} {action_text}", details, comment=comment))

    def _disconnect_party(self, party: Party) -> None:
        if party.connected:
            self._append_party_step(party, "disconnects")
            party.connected = False

    def _build_logon_fields(
        self, party: Party, logon: MessageEvent, extra_tags: tuple[int, ...] = ()
    ) -> dict[str, str]:
        details = {
            get_field_key(tag): self._symbols.format_value(tag, value, "logon")
            for tag, value in logon.tree.fields.items()
            if (tag in extra_tags or tag not in _ROUTINE_LOGON_TAGS) and tag not in logon.tree.groups
            if get_field_role(tag) not in ("session", "secret", "time") and tag > 0
            if self._symbols.is_printable_value(value) and not self._symbols.is_secret(tag, value)
            if (tag, value) != (MAX_MESSAGE_SIZE_TAG, TOOL_MAX_MESSAGE_SIZE)
        }
        if party.has_logged_on and (logon.fields.get(141) == "Y" or logon.log_message.seq == 1):
            details["ResetSeqNumFlag"] = "Y"
        elif not party.has_logged_on and self._has_started and logon.fields.get(141) != "Y":
            details["ResetSeqNumFlag"] = ABSENT
        return details

    def _log_on_party(self, party: Party) -> None:
        details = self._build_logon_fields(party, party.pending_logon) if party.pending_logon else {}
        if party.has_logged_on or details or (self._has_started and party.pending_logon):
            self._append_party_step(party, "logs on", **details)
        else:
            party.settings.pop("logon", None)
        party.connected = party.has_logged_on = True
        party.pending_logon, party.is_logging_out = None, False

    def _handle_logon_reject(self, party: Party, logon: MessageEvent, logout: MessageEvent) -> None:
        text, party.pending_logon = logout.fields.get(58, ""), None
        cited_tags = tuple(tag for tag, name in _REJECTABLE_LOGON_FIELDS.items() if name in text)
        if cited_tags or party.logon_reject_count != 0:
            party.logon_reject_count = party.logon_reject_count and party.logon_reject_count - 1
            rules = [rule_id for rule_id in logout.log_message.rules if rule_id in load_rule_ids()]
            rule = {"rule": rules[-1]} if rules else {}
            self._append_party_step(
                party, "logs on and is refused", **self._build_logon_fields(party, logon, cited_tags), **rule
            )
        else:
            comment = (
                f"At {logon.position}, a Logon of {party.name} was refused for a cause that a replay would not have."
            )
            self.steps.append(DraftStep("", comment=comment))

    def _handle_logon_or_logout(self, message: MessageEvent, party: Party) -> None:
        if message.msg_type == MsgType.LOGON and message.is_from_client:
            if party.has_acted or not party.connected:  # otherwise the first connection can be reused
                self._disconnect_party(party)
                party.pending_logon = message
        elif message.msg_type == MsgType.LOGON:
            if not party.connected:
                self._log_on_party(party)
        elif party.pending_logon and not message.is_from_client:
            self._handle_logon_reject(party, party.pending_logon, message)
        elif party.connected and message.is_from_client:
            self._append_party_step(party, "logs out")
            party.connected, party.is_logging_out = False, True
        elif party.connected:
            if party.has_fault and "CTRL-1" in message.log_message.rules:
                self._append_step(
                    party, ExpectStepBuilder(message, party, party.name, self._symbols, self._strict).build_step(True)
                )
                self._append_party_step(party, "expects disconnect")
                party.connected = False
            self._disconnect_party(party)  # a replay has no timeout or shutdown that would cause this Logout
        elif not message.is_from_client:
            party.is_logging_out = False

    def _get_omission_reason(self, message: MessageEvent, responses: list[MessageEvent]) -> str | None:
        for response in (candidate.fields for candidate in responses if candidate.msg_type == MsgType.REJECT):
            tag = response.get(371, "")
            if response.get(373) in _WIRE_REJECT_REASONS or (
                tag.isdecimal() and get_field_role(int(tag[:9])) == "session"
            ):
                return "it was rejected for its header, or the order of its fields"
        target = next(
            (tag for tag in (41, 37) if tag in message.fields),
            11 if message.msg_type == MsgType.ORDER_STATUS_REQUEST else None,
        )
        if (
            message.msg_type
            in (
                MsgType.ORDER_CANCEL_REQUEST,
                MsgType.ORDER_CANCEL_REPLACE_REQUEST,
                MsgType.ORDER_STATUS_REQUEST,
                MsgType.MULTILEG_ORDER_CANCEL_REPLACE,
            )
            and target
            and (value := message.fields.get(target))
        ):
            is_known = self._symbols.find_any_id_name(target, value) or message.fields.get(37) in self._owners
            if not is_known and any(map(_has_known_order, responses)):
                return "its order is from before the log"
        return get_unsupported_reason(message, self._symbols)

    def _handle_request(self, message: MessageEvent, party: Party, is_submitted_by_api: bool = False) -> None:
        keys = [
            (45, message.fields.get(34, "")),
            *((tag, message.fields[tag]) for tag in REQUEST_ID_TAGS if tag in message.fields),
        ]
        responses = [
            response
            for key in keys
            for response in self._responses.get((message.session, *key), ())
            if response.position > message.position
        ]
        if reason := self._get_omission_reason(message, responses[:1]):
            party.replayed_seq_nums.discard(message.log_message.seq)
            party.omitted_cl_ord_ids |= {message.fields[11]} if 11 in message.fields else set()
            if message.position >= self._first_position:
                self.steps.append(
                    DraftStep(
                        "",
                        comment=f"The {format_msg_type(message.msg_type)} at {message.position} is left out: {reason}.",
                    )
                )
            return
        if not (party.connected or is_submitted_by_api):
            self._log_on_party(party)
        was_rejected = any(map(_is_rejection, responses[:1]))
        if 9370 in message.fields and not was_rejected:
            self.steps += self.control_steps.build_auction_name_steps(message.fields[9370])
        self._append_step(
            party,
            SendStepBuilder(
                message, party, self._symbols, was_rejected, should_add_required_fields=not self._strict
            ).build_step(is_submitted_by_api),
        )
        party.replayed_seq_nums.add(message.log_message.seq)
        party.omitted_cl_ord_ids.discard(message.fields.get(11, ""))
        party.has_unanswered_request = not responses
        if not (self._strict or party.has_fault) and _is_acknowledgement_missing(message, responses):
            name = self._symbols.find_party_id_name(party.name, 11, message.fields[11])
            self._append_party_step(party, f"expects New for {name}", _ACKNOWLEDGEMENT_COMMENT)
        if message.is_withheld:
            self._append_party_step(party, "sends TestRequest", _GAP_PROBE_COMMENT)

    def _is_orphan_response(self, message: MessageEvent, party: Party) -> bool:
        """Return True if the response `message` to `party` refers to a request or order that the scenario does not
        replay."""
        fields = message.tree.fields
        if message.msg_type in (MsgType.REJECT, MsgType.BUSINESS_MESSAGE_REJECT) and 45 in fields:
            return not fields[45].isdecimal() or int(fields[45][:18]) not in party.replayed_seq_nums
        if fields.get(11) in party.omitted_cl_ord_ids and not self._symbols.find_party_id_name(
            party.name, 11, fields[11]
        ):
            return True
        ids = [(tag, fields[tag]) for tag in (*REQUEST_ID_TAGS, 41) if fields.get(tag, "") not in PLACEHOLDER_IDS]
        is_known = any(
            self._symbols.find_party_id_name(party.name, *tagged_id) or self._symbols.find_any_id_name(*tagged_id)
            for tagged_id in ids
        )
        if (
            message.has_exec_type("OrderStatus")
            and fields.get(11, "") not in PLACEHOLDER_IDS
            and not self._symbols.find_any_id_name(11, fields[11])
        ):
            return True
        return bool(ids) and not is_known and fields.get(37) not in self._owners

    def _handle_response(self, message: MessageEvent, party: Party) -> None:
        is_injected = party in self._injection_recipients
        self._injection_recipients.discard(party)
        if (not is_injected and self._is_orphan_response(message, party)) or not MSG_TYPE_PATTERN.fullmatch(
            message.msg_type
        ):
            self.orphan_positions += (
                [message.position]
                if message.position >= self._first_position and message.msg_type != MsgType.REJECT
                else []
            )
            return
        if not (self._strict or is_injected) and (name := find_unsupported_type_name(message, party.dialect)):
            party.omitted_messages[name] = None
            return
        if not (party.connected or party.is_logging_out):
            if party.has_logged_on and message.fields.get(43) != "Y" and not party.pending_logon:
                return  # the log has messages queued for a disconnected client
            self._log_on_party(party)
        order_id, owner = message.fields.get(37, ""), party.name
        if order_id not in PLACEHOLDER_IDS and self._symbols.find_party_id_name(owner, 11, message.fields.get(11, "")):
            self._owners[order_id] = owner
        if message.is_withheld or (party.has_fault and message.fields.get(43) == "Y"):
            self._append_party_step(party, "sends TestRequest", _GAP_PROBE_COMMENT)
        step_builder = ExpectStepBuilder(
            message, party, self._owners.get(order_id, owner), self._symbols, self._strict or is_injected
        )
        self._append_step(party, step_builder.build_step(message.position >= self._first_position))

    def _handle_injected_message(self, call: ControlCall, message: MessageEvent, party: Party) -> None:
        if call.path_segments[-1] == "submit":
            self._handle_request(message, party, is_submitted_by_api=True)
        elif message.msg_type in ADMIN_TYPES and message.msg_type != MsgType.REJECT:
            comment = (
                f"Here the tester sent {party.name} a "
                f"{format_msg_type(message.msg_type)}. A replay has its own session."
            )
            self.steps.append(DraftStep("", comment=comment))
        elif step := SendStepBuilder(
            message, party, self._symbols, False, False
        ).build_exchange_send_step() or self.control_steps.build_step(call):
            if not party.connected:
                self._log_on_party(party)
            self._append_step(party, step)
            self._injection_recipients.add(party)

    def _handle_event(self, event: RecordedEvent) -> None:
        if isinstance(event, ControlCall):
            session = find_port_session("".join(event.path_segments[1:2]), self._by_port) if event.message else None
            if event.message and session and session in self._parties:
                self._handle_injected_message(
                    event,
                    MessageEvent(LogMessage(event.message.frame, event.position), session),
                    self._parties[session],
                )
                return
            if event.path_segments[0] == "auctions" and event.path_segments[1:]:
                self.steps += self.control_steps.build_auction_name_steps(event.path_segments[1])
            if step := self.control_steps.build_step(event):
                self.steps.append(step)
                self._has_started |= not step.sentence.startswith(_SETUP_STEP_PREFIXES)
            return
        if (party := self._parties.get(event.session)) is None:
            return
        if isinstance(event, DisconnectEvent):
            if party.connected and event.is_caused_by_fault:
                self._append_party_step(party, "expects disconnect")
                party.connected = False
            self._disconnect_party(party)
        elif event.log_message.is_undelivered:
            self._disconnect_party(party)
        elif event.msg_type in (MsgType.LOGON, MsgType.LOGOUT):
            self._handle_logon_or_logout(event, party)
        elif not event.is_from_client:
            self._handle_response(event, party)
        elif event.msg_type not in ADMIN_TYPES:
            self._handle_request(event, party)

    def build_steps(self, events: list[RecordedEvent], is_truncated: bool) -> None:
        for message in (event for event in events if isinstance(event, MessageEvent)):
            self._by_port |= {message.log_message.port: message.session} if message.log_message.port else {}
            for tag in () if message.is_from_client else (45, *REQUEST_ID_TAGS):
                if tag in message.fields:
                    key = message.session, 11 if tag == 379 else tag, message.fields[tag]
                    if len(responses := self._responses.setdefault(key, [])) < _MAX_RESPONSES_PER_ID:
                        responses.append(message)
        for party in self._parties.values():
            party.settings["logon"] = "no"
        is_before_range = bool(events) and events[0].position < self._first_position
        for event in events:
            if is_before_range and event.position >= self._first_position:
                is_before_range = False
                if self.steps:
                    self.steps.insert(0, DraftStep("", comment="Setup: the events before the message range."))
                    self.steps.append(DraftStep("", comment="The message range starts here."))
            self._handle_event(event)
        while self.steps and self.steps[-1].sentence.endswith((" logs out", " disconnects")):
            self.steps.pop()
        if is_truncated or any(party.has_unanswered_request and party.connected for party in self._parties.values()):
            comment = "The log ends here, and more messages may have followed."
            for party in (candidate for candidate in self._parties.values() if candidate.has_logged_on):
                self._append_party_step(party, "ignores what has come", comment)
                comment = ""
