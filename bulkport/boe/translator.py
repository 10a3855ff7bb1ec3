"""Translates the BOE messages of one port, in both directions, into equivalent messages of the cboe dialect."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal

from bulkport.boe.equivalents import (
    EXEC_TYPE_BY_NAME,
    FIELDS_BY_POSTING_INSTRUCTION,
    MASS_CANCEL_COMPLETE,
    MSG_TYPE_BY_NAME,
    ORDER_TERM_TAGS,
    format_fix_value,
    load_boe_dialect,
)
from fixspec import codec
from fixspec.binary.boe import BOE, HEARTBEAT_INTERVAL_SECONDS
from fixspec.binary.codec import BinaryMessage, Values
from fixspec.builder.defaults import build_series_fields
from fixspec.builder.fields import GroupEntry, flatten_entry
from fixspec.field_values import ExecTransType, ExecType, OrdStatus, OrdType, Side
from fixspec.message_types import MsgType

type Fields = dict[int, str]
ACCEPTED_LOGIN, RISK_RESET_SUCCESS = "A", "Y"
_SKIP_REPLAY = "S"  # ReplayInstruction
_USER_REQUESTED = "U"  # CancelReason
_QUOTE_ACCEPTED, _QUOTE_REJECTED = "0", "5"  # QuoteAckStatus(297)
_SIDE_REJECTED, _OTHER_REJECT_REASON = "X", "99"  # BidResult(6801), and QuoteEntryRejectReason(368)
_SIDE_RESULT_BY_QUOTE_RESULT = {code: code for code in "ALRNUI"} | {"D": "A", "d": "L"}
_ENTRY_REJECT_REASONS = {"S": "1", "p": "8"}  # by QuoteResult
_PRICE_AND_SIZE_TAGS_BY_SIDE = {Side.BUY: (132, 134), Side.SELL: (133, 135)}
_RESULT_AND_TEXT_TAGS_BY_SIDE = {Side.BUY: (6801, 6803), Side.SELL: (6802, 6804)}
# ExecRestatementReason(378) by OrderRestatementReason, or by a quote's RestatementReason.
_RESTATEMENT_REASONS = {"P": "6", "K": "6", "W": "5"}
_CARRIED, _STATE_CHANGED = "1", "4"
_REPLACED_TAGS = (38, 40, 44)
_CLOSING_EXEC_TYPES = (ExecType.CANCELED, ExecType.REJECTED, ExecType.DONE_FOR_DAY)
_FIELDS_WITH_ZERO = ("LeavesQty", "CancelledOrderCount", "CorrectedPrice", "CumQty")  # in others, zero is no value


@dataclass(eq=False)
class _Order:
    """What an ExecutionReport says of an order, and a BOE message leaves out."""

    terms: Fields
    fills: dict[int, tuple[int, Decimal]] = field(default_factory=dict)  # size and price by ExecID
    cancel_ids: deque[str] = field(default_factory=deque)  # of the pending cancels

    def build_totals(self) -> Fields:
        """Return CumQty(14) and AvgPx(6)."""
        cum_qty = sum(size for size, _ in self.fills.values())
        average_price = sum((size * price for size, price in self.fills.values()), Decimal(0)) / (cum_qty or 1)
        return {14: str(cum_qty), 6: format_fix_value(BOE.fields["Price"], average_price)}


def _convert_fields(message: BinaryMessage) -> Fields:
    """Return each field of `message` that has a tag and a value, outside its repeating group."""
    return {
        definition.tag: format_fix_value(definition, value)
        for definition, value, depth in message.iter_fields()
        if definition.tag and not depth and (value or definition.name in _FIELDS_WITH_ZERO)
    }


def _format_reason(field_name: str, code: str, text: str = "") -> str:
    """Return Text(58) for the reason `code` of the BOE field `field_name`, and its `text` if it has one."""
    return f"{code}: {text or BOE.fields[field_name].values.get(code, 'no reason given')}"


def _build_reason_field(message: BinaryMessage, text: str) -> Fields:
    names = (name for name in message.values if name.endswith("RejectReason") or name == "CancelReason")
    return {58: _format_reason(name, message[name], text)} if (name := next(names, None)) else {}


def _pair_quotes(quotes: list[Values]) -> list[list[Values]]:
    """Return the one-sided `quotes` as MassQuote entries: a bid and an offer that are adjacent share one."""
    entries: list[list[Values]] = []
    for quote in quotes:
        previous = entries[-1] if entries else []
        is_other_side = len(previous) == 1 and {previous[0]["Side"], quote["Side"]} == {Side.BUY, Side.SELL}
        if is_other_side and previous[0]["QuoteSymbol"] == quote["QuoteSymbol"]:
            previous.append(quote)
        else:
            entries.append([quote])
    return entries


class Translator:
    def __init__(self, find_series: Callable[[str], str | None]) -> None:
        """`find_series` returns the OSI symbol of a six-character symbol, or None."""
        self._find_series = find_series
        self._orders: dict[str, _Order] = {}  # by each ClOrdID of an order's chain
        self._quotes: dict[tuple[str, str, str], _Order] = {}  # by QuoteUpdateID, symbol and side
        self._quotes_by_update_id: dict[str, list[Values]] = {}
        self._body_by_seq_num: dict[int, GroupEntry] = {}  # of the exchange's sequenced messages
        self._risk_reset = ""  # the letters of a ResetRisk that no order or quote has followed

    def find_efid(self, cl_ord_id: str) -> str | None:
        """Return the ClearingFirm that the order `cl_ord_id` was sent with, or None."""
        return order.terms.get(115) if (order := self._orders.get(cl_ord_id)) else None

    def translate_message(
        self, message: BinaryMessage, header: Fields, is_repeat: bool = False, cancel_id: str | None = None
    ) -> str:
        """Return the FIX frame for the port's next `message`, with the further `header` fields. `is_repeat` is True if
        the exchange may have sent it before. A CancelOrder has no id, so it and its response get `cancel_id` as
        ClOrdID(11), by default that of its order."""
        seq_num, is_request = message["SequenceNumber"], message.layout.sender == "client"
        if is_request:
            body = self._translate_request(message, cancel_id)
        elif not (is_repeat and (body := self._body_by_seq_num.get(seq_num, {}))):
            body = self._translate_response(message)
            if seq_num:
                self._body_by_seq_num[seq_num] = body
        msg_type, dialect = str(body.get(35, MSG_TYPE_BY_NAME[message.name])), load_boe_dialect()
        members = dialect.messages[msg_type].members if msg_type == MsgType.MASS_QUOTE_ACK else ()
        pairs = [pair for pair in flatten_entry(body, members) if pair[0] != 35]
        header = {35: msg_type, 34: str(seq_num)} | ({43: "Y"} if is_repeat else {}) | header
        return codec.encode(dialect.version.begin_string, [*header.items(), *pairs])

    def _build_series_fields(self, message: BinaryMessage) -> Fields:
        symbol = message.values.get("Symbol") or message.values.get("QuoteSymbol")
        if (date := message.values.get("MaturityDate")) and message.layout.sender == "client":
            return {167: "OPT", 200: f"{date // 100:06}", 205: f"{date % 100:02}"}
        if symbol and (series := self._find_series(symbol)):
            return {167: "OPT"} | build_series_fields(load_boe_dialect(), series)
        return {}

    # From the client

    def _translate_request(self, message: BinaryMessage, cancel_id: str | None) -> GroupEntry:
        fields, msg_type = _convert_fields(message) | self._build_series_fields(message), MSG_TYPE_BY_NAME[message.name]
        if msg_type in (MsgType.NEW_ORDER_SINGLE, MsgType.MASS_QUOTE) and self._risk_reset:
            fields[7692], self._risk_reset = self._risk_reset, ""
        if msg_type in (MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REPLACE_REQUEST):
            fields.setdefault(40, OrdType.LIMIT)
        order = self._orders.get(fields.get(41, ""))
        match message.name:
            case "LoginRequest" if message["ReplayInstruction"] == _SKIP_REPLAY and not message.entries:
                fields[141] = "Y"  # like a sequence reset, it gives up whatever was missed
            case "ResetRisk":
                self._risk_reset = fields.get(7692, "")
            case "NewOrder" | "NewOrderShort":
                terms: Fields = {tag: fields[tag] for tag in (*ORDER_TERM_TAGS, 115) if tag in fields}
                self._orders.setdefault(fields.get(11, ""), _Order(terms))
            case "ModifyOrder" if order:
                self._orders.setdefault(fields.get(11, ""), order)
            case "CancelOrder":
                fields = {11: cancel_id or fields.get(41, "")} | fields
                order = order or self._orders.setdefault(fields.get(41, ""), _Order({}))
                order.cancel_ids.append(fields[11])
            case "MassCancelOrder" | "PurgeOrders":
                groups: list[GroupEntry] = [{7699: entry["CustomGroupID"]} for entry in message.entries]
                ids = {11: fields[7695]} if 7695 in fields else {}
                return {**ids, 7700: "?", **fields, **({7698: groups} if groups else {})}
            case "QuoteUpdate" | "QuoteUpdateShort":
                return self._translate_quote_update(message, fields)
        return {**fields}

    def _build_entry_identity(self, update_id: str, quotes: list[Values]) -> GroupEntry:
        symbol = format_fix_value(BOE.fields["QuoteSymbol"], quotes[0]["QuoteSymbol"])
        return {299: update_id or "?", 55: self._find_series(symbol) or symbol or "?"}

    def _translate_quote_update(self, message: BinaryMessage, fields: Fields) -> GroupEntry:
        self._quotes_by_update_id[update_id := fields.get(117, "")] = message.entries
        entries = []
        for quotes in _pair_quotes(message.entries):
            entries.append(entry := self._build_entry_identity(update_id, quotes))
            for quote in quotes:
                if tags := _PRICE_AND_SIZE_TAGS_BY_SIDE.get(quote["Side"]):
                    entry |= {tags[0]: format_fix_value(BOE.fields["Price"], quote["Price"])} if quote["Price"] else {}
                    entry[tags[1]] = quote["OrderQty"] if quote["Price"] else 0
        instructions = FIELDS_BY_POSTING_INSTRUCTION.get(message["PostingInstruction"], {})
        return {**fields, **instructions, 296: [{302: 1, 295: entries}]}

    # From the exchange

    def _translate_response(self, message: BinaryMessage) -> GroupEntry:
        fields = _convert_fields(message)
        fields |= _build_reason_field(message, fields.get(58, ""))
        match MSG_TYPE_BY_NAME[message.name]:
            case MsgType.LOGON:
                return self._translate_login_response(message)
            case MsgType.EXECUTION_REPORT:
                fields = self._translate_report(message, fields)
            case MsgType.TRADE_CANCEL_CORRECT:
                fields = self._translate_trade_amendment(message, fields)
            case MsgType.ORDER_CANCEL_REJECT:
                fields |= {434: "2" if message.name == "ModifyRejected" else "1"}
                fields |= self._build_request_ids(message.name == "CancelRejected", fields)
            case MsgType.MASS_QUOTE_ACK if message.name == "QuoteUpdateRejected":
                fields[297] = _QUOTE_REJECTED
            case MsgType.MASS_QUOTE_ACK:
                return {**fields, 297: _QUOTE_ACCEPTED, **self._translate_quote_results(message, fields.get(117, ""))}
            case _ if (result := message.values.get("RiskResetResult", RISK_RESET_SUCCESS)) != RISK_RESET_SUCCESS:
                text = _format_reason("RiskResetResult", result) if result.strip() else "it repeats a recent one"
                return {35: MsgType.BUSINESS_MESSAGE_REJECT, 45: "ResetRisk", 58: text}
        return {**fields}

    def _translate_login_response(self, message: BinaryMessage) -> GroupEntry:
        if (status := message["LoginResponseStatus"]) != ACCEPTED_LOGIN:
            text = format_fix_value(BOE.fields["Text"], message["LoginResponseText"])
            return {35: MsgType.LOGOUT, 58: _format_reason("LoginResponseStatus", status, text)}
        for order in self._orders.values():  # a cancel of an earlier connection has had its response, or never will
            order.cancel_ids.clear()
        return {108: HEARTBEAT_INTERVAL_SECONDS}

    def _build_request_ids(self, is_cancel_response: bool, fields: Fields) -> Fields:
        """Return ClOrdID(11) and OrigClOrdID(41) for the response `fields`, where they are not those of its message."""
        order = self._orders.get(fields.get(11, ""))
        if is_cancel_response and order and order.cancel_ids:
            return {11: order.cancel_ids.popleft(), 41: fields[11]}
        return {11: fields[7695]} if 7695 in fields else {}

    def _find_order(self, message: BinaryMessage, fields: Fields) -> _Order | None:
        """Return the order or the quote that the report `message` with `fields` is about, if its request is known."""
        request_id = fields.get(117) or fields.get(11, "")
        if request_id in self._quotes_by_update_id and (side := message.values.get("Side")):
            symbol = message.values.get("QuoteSymbol") or message["Symbol"]
            return self._quotes.setdefault((request_id, symbol, side), _Order({54: side}))
        return self._orders.get(request_id)

    def _translate_report(self, message: BinaryMessage, fields: Fields) -> Fields:
        exec_type, order = EXEC_TYPE_BY_NAME[message.name], self._find_order(message, fields)
        is_requested = message.name == "OrderCancelled" and message["CancelReason"] == _USER_REQUESTED
        ids = self._build_request_ids(is_requested and not message["CancelSubReason"], fields)
        if exec_type in (MASS_CANCEL_COMPLETE, "P"):
            return {20: ExecTransType.STATUS, 150: exec_type} | fields | ids
        fields |= self._build_series_fields(message) | ({11: fields[117]} if 117 in fields else {})
        fields |= {151: "0"} if exec_type in _CLOSING_EXEC_TYPES else {}
        if order and order.terms and (exec_type != ExecType.REJECTED or 37 not in order.terms):  # not a duplicate
            if exec_type == ExecType.TRADE:
                order.fills[message["ExecID"]] = message["LastShares"], message["LastPx"]
            tags = (37, *_REPLACED_TAGS) if exec_type in (ExecType.REPLACED, ExecType.RESTATED) else (37,)
            order.terms |= {tag: fields[tag] for tag in tags if tag in fields}
            fields = order.terms | order.build_totals() | fields
        if exec_type == ExecType.TRADE:
            exec_type = ExecType.PARTIAL_FILL if message["LeavesQty"] else ExecType.FILL
        status = exec_type
        if exec_type == ExecType.RESTATED:
            reason = message.values.get("OrderRestatementReason") or message.values.get("RestatementReason")
            fields[378] = _RESTATEMENT_REASONS.get(reason, _STATE_CHANGED) if reason else _CARRIED
            status = OrdStatus.NEW if fields.get(14, "0") == "0" else OrdStatus.PARTIALLY_FILLED
        return {20: ExecTransType.NEW, 150: exec_type, 39: status} | fields | ids

    def _translate_trade_amendment(self, message: BinaryMessage, fields: Fields) -> Fields:
        price, order = message["CorrectedPrice"], self._find_order(message, fields)
        size = (message["CorrectedSize"] or message["LastShares"]) if price else 0
        if order and message["ExecRefID"] in order.fills:
            order.fills[message["ExecRefID"]] = size, price
            if 38 in order.terms:
                order.terms[38] = str(int(order.terms[38]) - message["LastShares"] + size)  # CTRL-2
        exec_trans_type = ExecTransType.CORRECT if price else ExecTransType.CANCEL
        return {20: exec_trans_type} | fields | self._build_series_fields(message)

    def _translate_quote_results(self, message: BinaryMessage, update_id: str) -> GroupEntry:
        results, entries = iter(message.entries), []
        for quotes in _pair_quotes(self._quotes_by_update_id.get(update_id, [])):
            entries.append(entry := self._build_entry_identity(update_id, quotes))
            for quote, result in zip(quotes, results, strict=False):
                result_tag, text_tag = _RESULT_AND_TEXT_TAGS_BY_SIDE.get(quote["Side"], (6801, 6803))
                entry[result_tag] = _SIDE_RESULT_BY_QUOTE_RESULT.get(code := result["QuoteResult"], _SIDE_REJECTED)
                if entry[result_tag] == _SIDE_REJECTED:
                    entry |= {
                        368: _ENTRY_REJECT_REASONS.get(code, _OTHER_REJECT_REASON),
                        text_tag: _format_reason("QuoteResult", code),
                    }
        return {296: [{302: 1, 295: entries}]} if entries else {}
