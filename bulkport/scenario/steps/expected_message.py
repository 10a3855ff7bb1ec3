"""Translates an `expects` step into the Expectation that a received message must match."""

from collections.abc import Container
from dataclasses import replace

from bulkport.expectation import Contains, Expectation
from bulkport.external.series_symbols import SERIES_SPELLING_TAGS, list_series_symbols
from bulkport.fixlog.fields import parse_osi_symbol
from bulkport.report.model import Difference
from bulkport.scenario.grammar import ABSENT, ANY, CONTAINS_PATTERN, FIELDS_BY_REPORT_NAME
from bulkport.scenario.model import StepDetails
from bulkport.scenario.variables import Variables
from fixspec import codec
from fixspec.builder.defaults import get_root
from fixspec.field_values import ExecTransType, OrdStatus, Side
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import get_msg_type_name, resolve_value_code

_REQUEST_ID_TAG_BY_MSG_TYPE = {
    MsgType.MASS_QUOTE_ACK: 117,
    MsgType.BUSINESS_MESSAGE_REJECT: 379,
    MsgType.HEARTBEAT: 112,
    MsgType.MARKET_DATA_SNAPSHOT: 262,
    MsgType.MARKET_DATA_INCREMENT: 262,
    MsgType.MARKET_DATA_REQUEST_REJECT: 262,
    MsgType.SECURITY_DEFINITION: 320,
    MsgType.SECURITY_LIST: 320,
    MsgType.SECURITY_STATUS: 324,
    MsgType.TRADING_SESSION_STATUS: 335,
}
_EXEC_TRANS_TYPE_BY_EVENT = {"Busted": ExecTransType.CANCEL, "Corrected": ExecTransType.CORRECT}
# OrdStatus(39) while a cancel or replace is pending, which takes precedence over other states
_PENDING_ORD_STATUSES = (OrdStatus.PENDING_CANCEL, OrdStatus.PENDING_REPLACE)


class ExpectedMessage:
    """`message_name` is a MsgType or the name of an ExecutionReport event. The step's own fields override those that it
    implies. `sent_msg_types` are the MsgTypes that the acceptor sends; if they include UCC, a bust or correction is a
    UCC. A report echoes its order's series fields, so `allow_any_series_spelling` is for a client that chooses them."""

    def __init__(
        self,
        message_name: str,
        arguments: dict[str, str],
        details: StepDetails,
        variables: Variables,
        sent_msg_types: Container[str] = (),
        allow_any_series_spelling: bool = False,
    ) -> None:
        self._allow_any_series_spelling = allow_any_series_spelling
        self.msg_type, self.name = (
            (MsgType.EXECUTION_REPORT, message_name)
            if message_name in FIELDS_BY_REPORT_NAME
            else (message_name, get_msg_type_name(message_name))
        )
        implied = dict(FIELDS_BY_REPORT_NAME.get(message_name, {}))
        if message_name in _EXEC_TRANS_TYPE_BY_EVENT and MsgType.TRADE_CANCEL_CORRECT in sent_msg_types:
            self.msg_type, implied = MsgType.TRADE_CANCEL_CORRECT, {20: _EXEC_TRANS_TYPE_BY_EVENT[message_name]}
        self._corrected_size = (
            arguments.get("size")
            if (self.msg_type, message_name) == (MsgType.TRADE_CANCEL_CORRECT, "Corrected")
            else None
        )
        self._may_be_pending = message_name in ("PartiallyFilled", "Filled") and 39 not in details.fields
        if "id" in arguments:
            request = variables.requests.get(arguments["id"])
            is_mass_status_response = (
                self.msg_type == MsgType.EXECUTION_REPORT
                and request
                and request.type == MsgType.ORDER_MASS_STATUS_REQUEST
            )
            is_purge_response = message_name == "Purged" and request and 11 not in request
            tag = (
                584
                if is_mass_status_response
                else 7695
                if is_purge_response
                else _REQUEST_ID_TAG_BY_MSG_TYPE.get(self.msg_type, 11)
            )
            tag = 11 if self.msg_type == MsgType.SECURITY_DEFINITION and request and 320 not in request else tag
            implied[tag] = f"${arguments['id']}"
        self._series = arguments.get("series", "$series") if "verb" in arguments else None  # of a leg
        if self._series:
            implied[54] = Side.BUY if arguments["verb"] == "bought" else Side.SELL
        if self._corrected_size:
            implied[9620] = arguments["price"]
        elif "size" in arguments:
            implied |= {32: arguments["size"], 31: arguments["price"]}
        implied |= {
            tag: ANY
            for tag in details.saves.values()
            if tag not in implied and (self.msg_type, tag) != (MsgType.IOI, 9370)
        }
        self.details, self._variables = (
            StepDetails(details.options, implied | details.fields, details.groups),
            variables,
        )

    def list_differences(self, message: Message) -> list[Difference]:
        if message.type != self.msg_type:
            return [("MsgType", get_msg_type_name(self.msg_type), message.name)]
        details = self.details
        if self._may_be_pending and message.get(39) in _PENDING_ORD_STATUSES:
            details = replace(details, fields=details.fields | {39: ANY})
        if self._corrected_size:  # CorrectedSize(6655) is present only if the size changed
            details = replace(details, fields={6655 if 6655 in message else 32: self._corrected_size} | details.fields)
        if self._allow_any_series_spelling and self._has_expected_series(message):
            details = replace(
                details, fields={tag: text for tag, text in details.fields.items() if tag not in SERIES_SPELLING_TAGS}
            )
        return self._build_expectation(details, message).list_differences(message) + self._compare_series(message)

    def _has_expected_series(self, message: Message) -> bool:
        """Return True if `message` identifies a series, and none of the expected series fields contradicts it."""
        if (series := parse_osi_symbol(message.text_by_tag)) is None:
            return False
        expected_pairs = [
            (tag, resolve_value_code(tag, self._variables.substitute_references(text)))
            for tag, text in self.details.fields.items()
            if tag in SERIES_SPELLING_TAGS and text not in (ABSENT, ANY) and (tag, text) != (55, get_root(series))
        ]
        symbols = list_series_symbols(Message(codec.join_fields([*expected_pairs, (48, series)])))
        return symbols == [series] and dict(expected_pairs).get(55, series).replace(" ", "") == series

    def _compare_series(self, message: Message) -> list[Difference]:
        """Return the differences between the expected series and the series of the leg report `message`, regardless of
        which fields identify the series."""
        if not self._series:
            return []
        expected, actual = (
            self._variables.substitute_references(self._series),
            parse_osi_symbol(dict(message.pairs[::-1])) or message.get(55),
        )
        return [] if actual == expected else [("series", expected, actual or ABSENT)]

    def _build_expectation(self, details: StepDetails, message: Message) -> Expectation:
        return Expectation(
            None,
            {tag: self._parse_expected_value(text, tag, message) for tag, text in details.fields.items()},
            details.options.get("rule"),
            details.options.get("reason"),
            {
                tag: [self._build_expectation(entry, message) for entry in entries]
                for tag, entries in details.groups.items()
            },
        )

    def _parse_expected_value(self, text: str, tag: int, message: Message) -> str | Contains | None:
        if text == ANY:
            return Contains("", text)
        if contains_match := CONTAINS_PATTERN.fullmatch(text):
            return Contains(self._variables.substitute_references(contains_match[1]), text)
        return None if text == ABSENT else self._variables.resolve_expected_value(text, tag, message)
