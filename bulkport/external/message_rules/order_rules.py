"""Order rules: each request was instructed, has a new ClOrdID(11), and is consistent with the order that it
references."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal

from bulkport.check.orders.quantities import classify_report
from bulkport.external.message_rules.violation import InstructionRecord, Violation
from bulkport.external.operators.protocol import parse_number
from bulkport.external.series_symbols import list_series_symbols
from bulkport.external.transcript import TranscriptMessage
from bulkport.fixlog.order_index import BASE_REQUEST_TYPES, ChainLink, OrderIndex
from fixspec.builder.defaults import NO_SYMBOL
from fixspec.builder.orders import REPLACE_TYPES
from fixspec.field_values import ExecTransType, MultiLegReportingType, Side, TimeInForce
from fixspec.message import Message, format_value, is_same_value
from fixspec.message_types import MsgType
from fixspec.names import format_tag

_ALL_OR_NONE, _INTERMARKET_SWEEP = "G", "f"  # ExecInst(18)
_MSG_TYPE_BY_ACTION = {
    "order": MsgType.NEW_ORDER_SINGLE,
    "order_as": MsgType.NEW_ORDER_SINGLE,
    "order_with_reset": MsgType.NEW_ORDER_SINGLE,
    "cancel": MsgType.ORDER_CANCEL_REQUEST,
    "replace": MsgType.ORDER_CANCEL_REPLACE_REQUEST,
    "spread": MsgType.NEW_ORDER_MULTILEG,
}
_MULTILEG_SIDE_CODES = {Side.AS_DEFINED: Side.BUY, Side.OPPOSITE: Side.SELL}
IMMUTABLE_TAGS = (54, 40, 59, 1, 77, 47, 204, 528)  # no instruction changes these
_DEFAULT_BY_TAG = {59: TimeInForce.DAY}
_IDENTITY_TAGS = (54, 38, 44, 41)
_CONDITION_TAGS = (110, 111, 99)  # these change how an order trades, unless they are 0


@dataclass
class _TrackedOrder:
    request: TranscriptMessage
    connection_number: int
    order_id: str | None = None
    is_open: bool = True
    # Each OrderQty(38) since the last New or Replaced report, the latest first. A bust or a restatement changes it.
    order_qtys: list[str] = field(default_factory=list)
    superseded_order_qtys: set[str] = field(default_factory=set)  # those before the last Replaced report


@dataclass(slots=True, eq=False)
class _Request(ChainLink[_TrackedOrder]):
    message: TranscriptMessage  # the first request with its ClOrdID


def _is_same_request(first_request: TranscriptMessage, second_request: TranscriptMessage) -> bool:
    has_same_fields = all(first_request.get(tag) == second_request.get(tag) for tag in _IDENTITY_TAGS)
    return has_same_fields and (first_request.type, list_series_symbols(first_request)) == (
        second_request.type,
        list_series_symbols(second_request),
    )


def _has_other_instrument(request: Message, order: Message) -> bool:
    """Return True if `order` is not for an option, and `request` has another Symbol(55)."""
    is_option = (
        order.get(167) in ("OPT", "MLEG") or order.type != MsgType.NEW_ORDER_SINGLE or list_series_symbols(order)
    )
    return not is_option and 55 in order and request.get(55) not in (None, NO_SYMBOL, order[55])


def list_condition_tags(order: Message) -> list[int]:
    """Return the tags of `order` that restrict how it trades: MinQty, MaxFloor, StopPx, and All-or-None or ISO."""
    no_effect_values = {110: "1", 111: order.get(38) or ""}
    tags = [
        tag
        for tag in _CONDITION_TAGS
        if tag in order
        and not any(is_same_value(tag, order[tag], value) for value in ("0", no_effect_values.get(tag, "0")))
    ]
    return [*tags, 18] if {_ALL_OR_NONE, _INTERMARKET_SWEEP} & set((order.get(18) or "").split()) else tags


class OrderRules:
    def __init__(
        self, allow_cl_ord_id_reuse_on_reduction: bool, allow_any_cancel_qty: bool, allow_superseded_cancel_qty: bool
    ) -> None:
        """OrderQty(38) of a cancel request is not checked if `allow_any_cancel_qty`. It may be a value from before the
        order's last replace if `allow_superseded_cancel_qty`."""
        self._allow_cl_ord_id_reuse_on_reduction = allow_cl_ord_id_reuse_on_reduction
        self._allow_any_cancel_qty, self._allow_superseded_cancel_qty = (
            allow_any_cancel_qty,
            allow_superseded_cancel_qty,
        )
        self._pending_instructions: list[InstructionRecord] = []
        self._overdue_instructions: list[InstructionRecord] = []  # from the previous case, which timed out
        self._orders = OrderIndex[_Request, _TrackedOrder]()
        self._exec_ids: set[str | None] = set()
        self._previous_request: TranscriptMessage | None = None
        self._connection_number, self._is_logging_out = 0, False

    def record_instruction(self, instruction: InstructionRecord) -> None:
        self._is_logging_out |= instruction.action == "logout"
        if instruction.action in _MSG_TYPE_BY_ACTION:
            self._pending_instructions.append(instruction)

    def end_case(self) -> None:
        self._overdue_instructions, self._pending_instructions = self._pending_instructions, []

    def check_message(self, message: TranscriptMessage) -> Iterator[Violation]:
        if message.direction != "in":
            self._track_exchange_message(message)
        elif message.type in BASE_REQUEST_TYPES and 7700 not in message:  # a mass cancel references no order
            yield from self._check_request(message)
        elif message.type == MsgType.ORDER_STATUS_REQUEST and (
            order := self._orders.find_order_by_cl_ord_id(message.get(11))
        ):
            yield from self._check_matches_order(message, order)

    def _track_exchange_message(self, message: TranscriptMessage) -> None:
        if message.type == MsgType.LOGON:
            self._connection_number, self._is_logging_out = self._connection_number + 1, False
        elif message.get(442) == MultiLegReportingType.INDIVIDUAL_LEG:  # a leg report has the leg's quantities
            return
        elif (
            message.type == MsgType.EXECUTION_REPORT
            and not message.is_poss_dup
            and self._register_exec_id(message)
            and (order := self._orders.find_order_by_cl_ord_id(message.get(11)))
        ):
            if order.order_id is None:
                order.order_id = message.get(37)
                self._orders.add_order_id(order.order_id, order)
            order.is_open = message.get(151) != "0"
            if size := message.get(38):
                if classify_report(message.fields) in ("new", "replaced"):  # in FIX 4.2, a bust may have ExecType New
                    order.superseded_order_qtys.update(order.order_qtys)
                    order.order_qtys.clear()
                order.order_qtys = list(dict.fromkeys([size, *order.order_qtys]))
        elif (
            message.type == MsgType.TRADE_CANCEL_CORRECT
            and not message.is_poss_dup
            and (order := self._orders.find_order_by_order_id(message.get(37)))
            and order.order_qtys
        ):
            if order.request.type == MsgType.NEW_ORDER_MULTILEG:  # the UCC refers to a leg
                return
            corrected_size = 0 if message.get(20) == ExecTransType.CANCEL else Decimal(message.get(6655) or message[32])
            order.order_qtys.insert(0, f"{Decimal(order.order_qtys[0]) - Decimal(message[32]) + corrected_size:f}")

    def _register_exec_id(self, report: TranscriptMessage) -> bool:
        """Record the ExecID(17) of `report`. Return False if `report` repeats an earlier report with
        PossResend(97)=Y."""
        is_copy = report.get(97) == "Y" and report.get(17) in self._exec_ids
        self._exec_ids.add(report.get(17))
        return not is_copy

    def _is_quantity_reduction(self, message: TranscriptMessage) -> bool:
        """Return True if `message` is a replace that lowers OrderQty(38) and reuses its ClOrdID, which Cboe allows. The
        exchange rejects such a replace if other fields change."""
        order = self._orders.find_order_by_cl_ord_id(message.get(11))
        if (
            not (
                self._allow_cl_ord_id_reuse_on_reduction
                and order
                and order.order_qtys
                and message.type == MsgType.ORDER_CANCEL_REPLACE_REQUEST
            )
            or message.is_poss_dup
        ):
            return False
        size = parse_number(message.get(38) or "") or 0
        return message.get(41) in (None, message.get(11)) and 0 < size < Decimal(order.order_qtys[0])

    def _check_request(self, message: TranscriptMessage) -> Iterator[Violation]:
        cl_ord_id = message.get(11) or ""
        link = self._orders.find_link(cl_ord_id) or _Request(None, message)
        self._orders.add_link(cl_ord_id, link)
        earlier = link.message
        if earlier is not message and not self._is_quantity_reduction(message):
            if message.is_poss_dup or (message.get(97) == "Y" and _is_same_request(earlier, message)):
                return
            yield Violation(
                "reuse",
                f"the client's {message.name} has ClOrdID(11) {cl_ord_id[:80]}, which was used before",
                "a venue refuses it as a duplicate, or its reports are booked to the wrong order",
                "give every order, cancel and replace a new ClOrdID, from a counter that outlasts the connection",
                (earlier, message),
            )
        elif message.get(97) == "Y" and not (
            self._previous_request and _is_same_request(self._previous_request, message)
        ):
            yield Violation(
                "possible resend",
                f"the client's {message.name} has PossResend(97)=Y, and had never been sent",
                "some venues ignore such a request, so as not to carry it out twice",
                "set the flag only on a request that may have gone out before, under the same ClOrdID",
                (message,),
            )
        order = self._orders.find_referenced_order(message.get(41), message.get(37))
        yield from self._check_request_has_instruction(message, order)
        if message.type in (MsgType.NEW_ORDER_SINGLE, MsgType.NEW_ORDER_MULTILEG):
            link.order = link.order or _TrackedOrder(message, self._connection_number)
        elif order:
            link.order = link.order or order
            yield from self._check_matches_order(message, order)
        self._previous_request = message

    def _check_request_has_instruction(
        self, message: TranscriptMessage, order: _TrackedOrder | None
    ) -> Iterator[Violation]:
        msg_type = (
            MsgType.ORDER_CANCEL_REPLACE_REQUEST
            if message.type == MsgType.MULTILEG_ORDER_CANCEL_REPLACE
            else message.type
        )
        for instructions in (self._pending_instructions, self._overdue_instructions):
            if instruction := next(
                (candidate for candidate in instructions if _MSG_TYPE_BY_ACTION[candidate.action] == msg_type), None
            ):
                instructions.remove(instruction)
                if message.type == MsgType.NEW_ORDER_SINGLE and instructions is self._pending_instructions:
                    yield from self._check_matches_instruction(message, instruction)
                return
        if (
            message.type == MsgType.ORDER_CANCEL_REQUEST
            and order
            and order.is_open
            and (self._is_logging_out or order.connection_number != self._connection_number)
        ):
            return  # a client may cancel its orders when logging out, or after a reconnect
        previous = self._previous_request
        if previous and _is_same_request(previous, message):
            yield Violation(
                "twice",
                f"the client sent one {message.name} twice, as {previous.get(11)} and as {message.get(11)}",
                "the venue acts on both, so an order can trade twice over",
                "send a request once; if the answer is slow, wait or ask for the order's status",
                (previous, message),
            )
        else:
            yield Violation(
                "unasked",
                f"the client sent a request that nobody asked for: {str(message)[:300]}",
                "in production it would trade, or pull an order, without anyone having decided to",
                "find what sent it (a retry, a replay at logon, a reaction to a report); turn off automatic trading",
                (message,),
            )

    def _check_matches_instruction(
        self, message: TranscriptMessage, instruction: InstructionRecord
    ) -> Iterator[Violation]:
        symbols, expected_series = list_series_symbols(message), instruction.parameters["series"]
        if symbols and symbols[0] != expected_series:
            yield Violation(
                "series",
                f"the client's order is for the series {symbols[0]}, and {expected_series} was asked for",
                "it would trade the wrong option",
                "check the expiry, PutOrCall(201), where 0 is a put, and the decimals of StrikePrice(202)",
                (message,),
            )
        if unrequested_tags := list_condition_tags(message):
            yield Violation(
                "condition",
                f"the client's order has {format_tag(unrequested_tags[0])} "
                f"{message[unrequested_tags[0]][:40]}, which was not asked for",
                "it changes when and how much of the order can trade",
                "build each order afresh, so that it has only its own conditions",
                (message,),
            )

    def _is_valid_cancel_qty(self, cancel: TranscriptMessage, order: _TrackedOrder) -> bool:
        """Return True if OrderQty(38) of `cancel` is absent, is a value that `order` has had, or is that of the replace
        that OrigClOrdID(41) refers to, which may be pending."""
        if self._allow_any_cancel_qty or 38 not in cancel:
            return True
        referenced_link = self._orders.find_link(cancel.get(41))
        valid_qtys = [*order.order_qtys, *(order.superseded_order_qtys if self._allow_superseded_cancel_qty else ())]
        if referenced_link and referenced_link.message.type in REPLACE_TYPES:
            valid_qtys.append(referenced_link.message.get(38) or "")
        return any(is_same_value(38, cancel[38], size) for size in valid_qtys)

    def _check_matches_order(self, message: TranscriptMessage, order: _TrackedOrder) -> Iterator[Violation]:
        original = order.request
        expected_fields = {tag: original.get(tag) or _DEFAULT_BY_TAG.get(tag) for tag in IMMUTABLE_TAGS} | {
            37: order.order_id
        }
        if _MULTILEG_SIDE_CODES.get(message.get(54) or "", message.get(54)) == _MULTILEG_SIDE_CODES.get(
            expected_fields[54] or "", expected_fields[54]
        ):
            del expected_fields[54]
        if message.type == MsgType.ORDER_CANCEL_REQUEST and not self._is_valid_cancel_qty(message, order):
            expected_fields[38] = order.order_qtys[0] if order.order_qtys else original.get(38)
        mismatches = [
            f"{format_tag(tag)} {format_value(tag, message[tag])} where the order has {format_value(tag, value)}"
            for tag, value in expected_fields.items()
            if value
            and tag in message
            and not is_same_value(tag, message[tag], value)
            and (tag, message[tag]) != (37, "NONE")
        ]
        if (
            (symbols := list_series_symbols(message))
            and (order_symbols := list_series_symbols(original))
            and symbols[0] != order_symbols[0]
        ):
            mismatches.append(f"the series {symbols[0]} where the order has {order_symbols[0]}")
        elif _has_other_instrument(message, original):
            mismatches.append(f"the symbol {message[55][:40]} where the order has {original[55][:40]}")
        if mismatches:
            yield Violation(
                "contradiction",
                f"the client's {message.name} has {', and '.join(mismatches)}",
                "a venue refuses it and leaves the order working, or changes what was not meant to change",
                "copy these fields from the order as last accepted; OrderQty(38) includes what has traded",
                (original, message),
            )
