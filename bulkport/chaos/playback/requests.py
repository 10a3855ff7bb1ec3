"""Matches the client's requests to its instructions, and checks each against what the client can have known."""

from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from bulkport.chaos.playback.errors import WRONG_REQUEST, DivergenceError
from bulkport.exchange import Json
from bulkport.external.message_rules.violation import InstructionRecord
from bulkport.external.operators.protocol import parse_number
from bulkport.external.spread_terms import list_spread_differences
from bulkport.external.transcript import TranscriptMessage
from bulkport.fixlog.order_index import BASE_REQUEST_TYPES, ChainLink, OrderIndex
from bulkport.report.model import Difference
from fixspec.field_values import ExecTransType, ExecType, Side, TimeInForce
from fixspec.message_types import MsgType
from fixspec.names import format_tag

_BASE_TYPE_BY_ACTION = {
    "order": MsgType.NEW_ORDER_SINGLE,
    "spread": MsgType.NEW_ORDER_SINGLE,
    "cancel": MsgType.ORDER_CANCEL_REQUEST,
    "replace": MsgType.ORDER_CANCEL_REPLACE_REQUEST,
}
_TIME_IN_FORCE_CODES = {"gtc": TimeInForce.GOOD_TILL_CANCEL, "ioc": TimeInForce.IMMEDIATE_OR_CANCEL}
_QUOTE_STATUS_REJECTED = "5"
_INTERIM_EXEC_TYPES = (ExecType.ORDER_STATUS, ExecType.PENDING_NEW, ExecType.PENDING_CANCEL, ExecType.PENDING_REPLACE)


@dataclass(eq=False)
class TrackedOrder:
    name: str  # in the scenario
    driver_name: str  # in the instructions, and unique among runs
    is_spread: bool
    requests: list[TranscriptMessage] = field(default_factory=list)
    view: Json | None = None  # the exchange's state of it, while it is open
    is_known_closed: bool = False  # the client has agreed that it has ended
    may_retry_cancel: bool = False  # a cancel was rejected while the order was open
    has_new_report: bool = False  # since the client last agreed with the exchange
    # The values that the order has had, or was requested to have, since the client last agreed with the exchange. The
    # client may still be using any of them.
    order_qtys_by_cl_ord_id: dict[str, set[Decimal]] = field(default_factory=dict)  # a bust lowers OrderQty(38)
    cum_qtys: set[Decimal] = field(default_factory=lambda: {Decimal(0)})

    def add_order_qty(self, cl_ord_id: str, order_qty: Decimal) -> None:
        self.order_qtys_by_cl_ord_id.setdefault(cl_ord_id, set()).add(order_qty)

    def update_view(self, view: Json | None) -> None:
        self.view = view
        if view:
            self.add_order_qty(view["client_id"], Decimal(view["ordered"]))
            self.cum_qtys.add(Decimal(view["filled"]))

    def discard_earlier_values(self) -> None:
        """Record that the client agrees with the exchange about this order, which has no pending request."""
        self.is_known_closed, self.has_new_report = self.view is None, False
        if view := self.view:
            self.order_qtys_by_cl_ord_id = {view["client_id"]: self.order_qtys_by_cl_ord_id[view["client_id"]]}
            self.cum_qtys = {Decimal(view["filled"])}


@dataclass(eq=False)
class TrackedInstruction:
    action: str
    parameters: dict[str, Any]
    text: str
    order: TrackedOrder | None  # None for quotes
    # False once the client has a valid reason never to send it, such as a later instruction or a disconnect
    is_required: bool = True
    request: TranscriptMessage | None = None


def _compare_number(request: TranscriptMessage, tag: int, valid_values: set[Decimal]) -> list[Difference]:
    if parse_number(request.get(tag) or "") in valid_values:
        return []
    return [(format_tag(tag), " or ".join(map(str, sorted(valid_values))), request.get(tag) or "(absent)")]


def _compare_code(request: TranscriptMessage, tag: int, valid_codes: set[str]) -> list[Difference]:
    code = request.get(tag)
    return [] if code in valid_codes else [(format_tag(tag), " or ".join(sorted(valid_codes)), code or "(absent)")]


def _list_differences(request: TranscriptMessage, instruction: TrackedInstruction) -> list[Difference]:
    """Return the fields of `request` that contradict `instruction`. A spread's legs may be mirrored, so the sign of its
    price and its side are compared only once the exchange has accepted the request."""
    order, parameters, differences = instruction.order, instruction.parameters, []
    assert order
    if parameters.get("price"):
        price = Decimal(parameters["price"])
        differences += _compare_number(request, 44, {price, -price} if order.is_spread else {price})
    if "size" in parameters:
        differences += _compare_number(request, 38, {Decimal(parameters["size"])})
    elif 41 in request:
        differences += _compare_code(request, 41, set(order.order_qtys_by_cl_ord_id))
    if instruction.action == "order":
        differences += _compare_code(request, 54, {Side.BUY if parameters["side"] == "buy" else Side.SELL})
        if code := _TIME_IN_FORCE_CODES.get(parameters["time_in_force"]):
            differences += _compare_code(request, 59, {code})
    elif instruction.action == "replace" and 38 in request:
        differences += _compare_number(request, 38, {cum_qty + parameters["open"] for cum_qty in order.cum_qtys})
    elif instruction.action == "cancel" and 38 in request and order.view:
        differences += _compare_number(request, 38, set().union(*order.order_qtys_by_cl_ord_id.values()))
    return differences


def _require_no_differences(request: TranscriptMessage, differences: list[Difference]) -> None:
    if differences:
        details = "; ".join(f"{name} is {actual} and should be {valid}" for name, valid, actual in differences)
        raise DivergenceError(WRONG_REQUEST, f"in the client's {request.name}, {details}", differences, request)


def _rejects_or_cancels_quote(response: TranscriptMessage) -> bool:
    return response.get(297) == _QUOTE_STATUS_REJECTED or 368 in response or response.get(150) == ExecType.CANCELED


class RequestTracker:
    def __init__(self) -> None:
        self.orders: dict[str, TrackedOrder] = {}  # by name in the scenario
        self.instructions: list[TrackedInstruction] = []
        self.recent_quote_instructions: list[TrackedInstruction] = []  # since no request was pending
        self.series_by_quote_name: dict[str, str] = {}
        self.is_delivery_immediate = False  # the client reads each response before it can send another request
        self._index = OrderIndex[ChainLink[TrackedOrder], TrackedOrder]()
        self._answered_cl_ord_ids: set[str | None] = set()
        self._records: list[InstructionRecord] = []
        # Each request that repeats a lost one under a new ClOrdID: the lost request, and the record that permits this.
        self._reissues: list[tuple[TranscriptMessage, InstructionRecord]] = []
        self._processed_cursor, self._has_reconnected = 0, False

    def find_order(self, cl_ord_id: str | None) -> TrackedOrder | None:
        return self._index.find_order_by_cl_ord_id(cl_ord_id)

    def add_instruction(self, instruction: TrackedInstruction, cursor: int) -> None:
        """Track `instruction`, which was given at the history id `cursor`. A client that queues its requests may merge
        it with the earlier instructions for the same order."""
        for earlier in self.list_unsent_instructions():
            earlier.is_required &= earlier.order is not instruction.order
        self.instructions.append(instruction)
        if instruction.order is None:
            self.recent_quote_instructions.append(instruction)
            self.add_record(InstructionRecord(cursor, instruction.action, instruction.parameters))
        else:
            self.orders[instruction.order.name] = instruction.order

    def add_record(self, record: InstructionRecord) -> None:
        self._records.append(record)

    def pop_records(self) -> list[InstructionRecord]:
        """Remove and return the instruction records for the rules for every message, in the order of their cursors. A
        request that repeats a lost one has a record only if the exchange never received the lost one."""
        records = self._records + [record for lost, record in self._reissues if not self._is_answered(lost)]
        self._records, self._reissues = [], []
        return sorted(records, key=lambda record: record.cursor)

    def list_unsent_instructions(self) -> list[TrackedInstruction]:
        return [instruction for instruction in self.instructions if instruction.request is None]

    def may_discard_queued_instruction(self, instruction: TrackedInstruction) -> bool:
        """Return True if a correct client need never send `instruction`, which it gets while a request may be pending.
        That is so if it may gap-fill an earlier request, or expects the order to be cancelled."""
        if order := instruction.order:
            is_cancel_pending = "cancel" in self.list_pending_actions(order)
            return is_cancel_pending or not all(request.was_delivered for request in order.requests)
        return not all(item.request.was_delivered for item in self.recent_quote_instructions if item.request)

    def _is_answered(self, request: TranscriptMessage) -> bool:
        return request.get(11) in self._answered_cl_ord_ids

    def list_pending_actions(self, order: TrackedOrder | None) -> list[str]:
        """Return the action of each instruction for `order`, or for quotes if `order` is None, that has no final
        response. That includes the requests that the client has gap-filled."""
        return [
            instruction.action
            for instruction in self.instructions
            if instruction.order is order and not (instruction.request and self._is_answered(instruction.request))
        ]

    def _require_spread_terms(self, order: TrackedOrder, order_view: Json) -> None:
        """Fail unless the exchange's `order_view` has the legs and the price of the instructions for the spread
        `order`."""
        instructions = [instruction for instruction in self.instructions if instruction.order is order]
        side, legs = instructions[0].parameters["side"], instructions[0].parameters["legs"]
        for instruction in instructions:
            request = instruction.request
            if request and request.get(11) == order_view["client_id"] and "price" in instruction.parameters:
                _require_no_differences(
                    request, list_spread_differences(order_view, side, legs, instruction.parameters["price"])
                )

    def record_agreement(self, is_holding_requests: bool) -> None:
        """Record that the client agrees with the exchange. While `is_holding_requests`, that says nothing of an order
        with a pending request."""
        if not is_holding_requests:
            self.recent_quote_instructions.clear()
        for order in self.orders.values():
            if not (is_holding_requests and self.list_pending_actions(order)):
                order.discard_earlier_values()
                if order.is_spread and order.view:
                    self._require_spread_terms(order, order.view)

    def process_messages(self, messages: list[TranscriptMessage]) -> None:
        """Process those of `messages` that are new. Raise DivergenceError for a request that contradicts its
        instruction."""
        for message in [message for message in messages if message.id > self._processed_cursor]:
            self._processed_cursor = message.id
            if message.direction != "in":
                self._process_response(message)
            elif message.type in (MsgType.MASS_QUOTE, MsgType.QUOTE_CANCEL) or 7700 in message:
                for instruction in self.list_unsent_instructions():
                    instruction.request = None if instruction.order else message
            elif message.type in BASE_REQUEST_TYPES and not self._is_repeat(message):
                self._process_request(message)

    def _is_repeat(self, request: TranscriptMessage) -> bool:
        return (request.is_poss_dup or request.get(97) == "Y") and self._index.find_link(request.get(11)) is not None

    def _process_response(self, response: TranscriptMessage) -> None:
        if response.type == MsgType.LOGON:
            self._has_reconnected = bool(self.orders)
            for instruction in self.list_unsent_instructions():
                instruction.is_required = False
        elif _rejects_or_cancels_quote(response) and not self.orders:  # the client may then stop quoting
            for instruction in self.list_unsent_instructions():
                instruction.is_required = False
        elif order := self.find_order(response.get(11)):
            order.has_new_report = True
            if response.get(97) == "Y":
                return
            self._index.add_order_id(response.get(37), order)
            if response.get(150) not in _INTERIM_EXEC_TYPES and response.get(20) != ExecTransType.STATUS:
                self._answered_cl_ord_ids.add(response.get(11))
            is_rejected = response.type == MsgType.ORDER_CANCEL_REJECT and response.get(11) != response.get(41)
            order.may_retry_cancel |= response.type == MsgType.ORDER_CANCEL_REJECT and "CTRL-1" in response.rules
            if is_rejected and self.is_delivery_immediate:
                order.order_qtys_by_cl_ord_id.pop(response[11], None)
            if (cum_qty := parse_number(response.get(14) or "")) is not None:
                order.cum_qtys.add(cum_qty)

    def _is_superseded(self, instruction: TrackedInstruction) -> bool:
        """Return True if `instruction` is a replace, and the client has sent a later replace of the same order."""
        later = self.instructions[self.instructions.index(instruction) + 1 :]
        return instruction.action == "replace" and any(
            (item.action, item.order) == ("replace", instruction.order) and item.request for item in later
        )

    def _require_instruction_order(self, instruction: TrackedInstruction, request: TranscriptMessage) -> None:
        if self._is_superseded(instruction):
            reason = f"the client carried out an instruction after the later one for that order: {instruction.text}"
            raise DivergenceError(WRONG_REQUEST, reason, message=request)

    def _select_instruction(self, request: TranscriptMessage, order: TrackedOrder | None) -> TrackedInstruction | None:
        """Return the instruction that `request` carries out, or None. `order` is the order that `request` refers to.
        An instruction that a later request has superseded, or whose earlier request was lost, comes last."""
        candidates = [
            instruction
            for instruction in self.instructions
            if _BASE_TYPE_BY_ACTION.get(instruction.action) == BASE_REQUEST_TYPES[request.type]
            and order in (None, instruction.order)
        ]
        unsent = sorted((item for item in candidates if item.request is None), key=self._is_superseded)
        lost = [
            instruction for instruction in candidates if instruction.request and not instruction.request.was_delivered
        ]
        exact = (instruction for instruction in unsent + lost if not _list_differences(request, instruction))
        return next(exact, None) or max(unsent, key=self.instructions.index, default=None)

    def _process_request(self, request: TranscriptMessage) -> None:
        order = self._index.find_referenced_order(request.get(41), request.get(37))
        if instruction := self._select_instruction(request, order):
            order, record = (
                instruction.order,
                InstructionRecord(request.id - 1, instruction.action, instruction.parameters),
            )
            if instruction.request:
                self._reissues.append((instruction.request, record))
            else:
                self.add_record(record)
                self._require_instruction_order(instruction, request)
            instruction.request = request
            _require_no_differences(request, _list_differences(request, instruction))
        elif (
            order
            and request.type == MsgType.ORDER_CANCEL_REQUEST
            and (order.may_retry_cancel or (self._has_reconnected and not order.is_known_closed))
        ):
            # A client may cancel its orders after a reconnect, before it has recovered the reports that ended them.
            order.may_retry_cancel = False
            self.add_record(InstructionRecord(request.id - 1, "cancel", {}))
        if order:
            order.requests.append(request)
            order.add_order_qty(request.get(11) or "", parse_number(request.get(38) or "") or Decimal(0))
            self._index.add_link(request.get(11) or "", ChainLink(order))
