"""The orders, quotes and positions of one BOE session. Each struct skips the fields that this client does not use."""

import itertools
import secrets
import struct
import time
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from session import Session

NEW_ORDER_SHORT, CANCEL_ORDER, MODIFY_ORDER, QUOTE_UPDATE = 0x07D2, 0x07DA, 0x07DB, 0x07DC
RESET_RISK, MASS_CANCEL_ORDER = 0x07DE, 0x07DF
SIDE_CODES = {"buy": b"1", "sell": b"2", "bid": b"1", "offer": b"2"}
TIME_IN_FORCE_CODES = {"day": b"0", "gtc": b"1", "ioc": b"3"}
ROUTING_CODES = {None: b"", "post": b"P", "book": b"B", "route": b"R"}
CAPACITY_CODES = {"customer": "C", "firm": "F"}
RESTING_QUOTE_RESULTS = b"ALRNDd"
type Instruction = dict[str, Any]
type QuoteKey = tuple[bytes, bytes]  # symbol and side


def encode_price(text: str | None) -> int:
    return int(Decimal(text or 0) * 10_000)


@dataclass
class Fill:
    symbol: bytes
    sign: int
    size: int
    price: int


@dataclass
class Order:
    cl_ord_id: bytes  # the last that the exchange accepted
    open_size: int
    is_acknowledged: bool = False
    is_pending: bool = False  # a request is in flight, and BOE allows one
    display_price: int = 0
    fills: list[Fill] = field(default_factory=list)
    queued_instructions: deque[Instruction] = field(default_factory=deque)


class Trader:
    def __init__(self) -> None:
        self.session = Session(self.process_message, self.process_replay_complete, self.process_disconnect)
        self.capacity = "C"
        self.symbols: dict[str, bytes] = {}  # by series
        self.orders: dict[str, Order] = {}  # by name
        self.orders_by_id: dict[bytes, Order] = {}
        self.fills: dict[int, Fill] = {}  # by ExecID
        self.quote_sizes: dict[QuoteKey, int] = {}  # acknowledged
        self.pending_updates: dict[bytes, dict[QuoteKey, int]] = {}  # by QuoteUpdateID
        self.deferred_actions: deque[Callable[[], None]] = deque()  # until ReplayComplete
        self._id_prefix, self._id_counter = secrets.token_hex(3), itertools.count(1)

    def generate_id(self) -> bytes:
        return f"{self._id_prefix}-{next(self._id_counter)}".encode()

    def run_when_ready(self, action: Callable[[], None]) -> None:
        if self.session.is_ready:
            action()
        else:
            self.deferred_actions.append(action)

    # Requests

    def reset_risk(self, instruction: Instruction, series: str) -> None:
        if letters := instruction.get("risk_reset"):
            body = struct.pack("<16s8s4x6s5x", self.generate_id(), letters.encode(), series[:-15].encode())
            self.session.send(RESET_RISK, body)

    def enter_order(self, instruction: Instruction) -> None:
        order = Order(self.generate_id(), instruction["size"])
        self.orders[instruction["order"]] = self.orders_by_id[order.cl_ord_id] = order
        body = struct.pack(
            "<20scI8xqxcc8x8sc4s16x1s3xc29x",
            order.cl_ord_id,
            SIDE_CODES[instruction["side"]],
            instruction["size"],
            encode_price(instruction["price"]),
            b"2" if instruction["price"] else b"1",
            TIME_IN_FORCE_CODES[instruction["time_in_force"]],
            self.symbols[instruction["series"]],
            CAPACITY_CODES.get(instruction.get("capacity", ""), self.capacity).encode(),
            ROUTING_CODES[instruction["routing"]],
            b"R" * instruction["cancel_back"],
            b"C" if instruction.get("open_close") == "close" else b"O",
        )

        def send_order() -> None:
            self.reset_risk(instruction, instruction["series"])
            order.is_pending = True
            self.session.send(NEW_ORDER_SHORT, body + bytes(2))

        self.run_when_ready(send_order)

    def amend_order(self, instruction: Instruction) -> None:
        order = self.orders[instruction["order"]]
        order.queued_instructions.append(instruction)
        self.send_queued_request(order)

    def send_queued_request(self, order: Order) -> None:
        is_idle = self.session.is_ready and order.is_acknowledged and not order.is_pending
        if not (is_idle and order.open_size and order.queued_instructions):
            return
        instruction, order.is_pending = order.queued_instructions.popleft(), True
        if instruction["action"] == "cancel":
            self.session.send(CANCEL_ORDER, struct.pack("<20s10x", order.cl_ord_id))
            return
        self.orders_by_id[cl_ord_id := self.generate_id()] = order
        order_qty = sum(fill.size for fill in order.fills) + instruction["open"]
        terms = cl_ord_id, order.cl_ord_id, order_qty, encode_price(instruction["price"]), b"2"
        self.session.send(MODIFY_ORDER, struct.pack("<20s20s8xIqc56x", *terms))

    def update_quotes(self, instruction: Instruction) -> None:
        update_id, sizes, entries = self.generate_id(), {}, b""
        for quote in instruction["quotes"]:
            for side in (side for side in ("bid", "offer") if side in quote):
                key, size = (self.symbols[quote["series"]], SIDE_CODES[side]), quote[f"{side}_size"]
                sizes[key] = size
                entries += struct.pack("<6sccqI2x", *key, b"O", encode_price(quote[side]), size)

        def send_update() -> None:
            self.reset_risk(instruction, instruction["quotes"][0]["series"])
            self.pending_updates[update_id] = sizes
            terms = update_id, b"MM01", time.time_ns(), ROUTING_CODES[instruction["routing"] or "post"], len(sizes)
            self.session.send(QUOTE_UPDATE, struct.pack("<16s4x4s22xQc4xB", *terms) + entries)

        self.run_when_ready(send_update)

    def cancel_quotes(self) -> None:
        def send_mass_cancel() -> None:
            body = struct.pack("<20s14x8sQ2x", self.generate_id(), b"AB", time.time_ns())
            self.session.send(MASS_CANCEL_ORDER, body)

        self.run_when_ready(send_mass_cancel)

    # The session

    def process_disconnect(self) -> None:
        """Forget the quotes: the exchange cancels them, and never replays a QuoteCancelled."""
        self.quote_sizes.clear()
        self.pending_updates.clear()

    def process_replay_complete(self, was_replay_skipped: bool) -> None:
        """A request that has no response by now never gets one."""
        for order in self.orders.values():
            if was_replay_skipped if order.is_acknowledged else order.is_pending:
                order.open_size = 0
            order.is_pending = False
            self.send_queued_request(order)
        while self.deferred_actions:
            self.deferred_actions.popleft()()

    # Reports

    def process_message(self, message_type: int, body: bytes) -> None:
        if message_type in HANDLERS:
            body_format, handler = HANDLERS[message_type]
            values = struct.unpack_from(f"<10x{body_format}", body)  # after InFlight and TransactionTime
            handler(self, *(value.rstrip(b"\0") if isinstance(value, bytes) else value for value in values), body)

    def finish_request(self, order: Order) -> None:
        order.is_pending = False
        self.send_queued_request(order)

    def process_acceptance(self, cl_ord_id: bytes, leaves_qty: int, display_price: int, body: bytes) -> None:
        if order := self.orders_by_id.get(cl_ord_id):
            order.cl_ord_id, order.is_acknowledged = cl_ord_id, True
            order.open_size, order.display_price = leaves_qty, display_price
            self.finish_request(order)

    def process_restatement(self, cl_ord_id: bytes, leaves_qty: int, display_price: int, body: bytes) -> None:
        if order := self.orders_by_id.get(cl_ord_id):
            order.open_size, order.display_price = leaves_qty, display_price

    def process_order_end(self, cl_ord_id: bytes, body: bytes) -> None:
        if order := self.orders_by_id.get(cl_ord_id):
            order.open_size = 0

    def process_amendment_reject(self, cl_ord_id: bytes, body: bytes) -> None:
        if order := self.orders_by_id.get(cl_ord_id):
            self.finish_request(order)

    def book_fill(self, exec_id: int, symbol: bytes, side: bytes, size: int, price: int) -> Fill:
        self.fills[exec_id] = Fill(symbol, 1 if side == SIDE_CODES["buy"] else -1, size, price)
        return self.fills[exec_id]

    def process_execution(self, cl_ord_id: bytes, exec_id: int, size: int, price: int, *terms: Any) -> None:
        leaves_qty, side, symbol, _ = terms
        fill = self.book_fill(exec_id, symbol, side, size, price)
        if order := self.orders_by_id.get(cl_ord_id):
            order.fills.append(fill)
            order.open_size = leaves_qty

    def process_trade_amendment(self, exec_ref_id: int, price: int, size: int, body: bytes) -> None:
        """A CorrectedPrice of 0 is a bust, and a CorrectedSize of 0 leaves the size as it is."""
        if fill := self.fills.get(exec_ref_id):
            fill.size, fill.price = (size or fill.size) if price else 0, price

    def process_quote_results(self, update_id: bytes, body: bytes) -> None:
        results = struct.iter_unpack("<8xc2x", body[35:])
        for (key, size), (result,) in zip(self.pending_updates.pop(update_id, {}).items(), results, strict=False):
            self.quote_sizes[key] = size if result in RESTING_QUOTE_RESULTS else 0

    def process_quote_reject(self, update_id: bytes, body: bytes) -> None:
        self.pending_updates.pop(update_id, None)

    def process_quote_cancel(self, symbol: bytes, side: bytes, body: bytes) -> None:
        self.quote_sizes[symbol, side] = 0

    def process_quote_restatement(self, leaves_qty: int, symbol: bytes, side: bytes, body: bytes) -> None:
        if (symbol, side) in self.quote_sizes:  # otherwise it is a replay about a quote of an earlier connection
            self.quote_sizes[symbol, side] = leaves_qty

    def process_quote_execution(self, exec_id: int, symbol: bytes, size: int, price: int, *terms: Any) -> None:
        leaves_qty, side, body = terms
        self.book_fill(exec_id, symbol, side, size, price)
        self.process_quote_restatement(leaves_qty, symbol, side, body)

    def process_mass_cancel(self, body: bytes) -> None:
        self.quote_sizes.clear()

    # Questions

    def get_position(self, series: str) -> int:
        positions = Counter[bytes]()
        for fill in self.fills.values():
            positions[fill.symbol] += fill.sign * fill.size
        return positions[self.symbols.get(series, b"")]

    def get_quote_size(self, series: str, side: str) -> int:
        key = self.symbols.get(series, b""), SIDE_CODES[side]
        sizes = [self.quote_sizes.get(key, 0), *(sizes[key] for sizes in self.pending_updates.values() if key in sizes)]
        return sizes[-1]

    def get_average_price(self, name: str) -> Decimal:
        fills = self.orders[name].fills
        return Decimal(sum(fill.size * fill.price for fill in fills)) / (sum(fill.size for fill in fills) or 1) / 10_000


HANDLERS: dict[int, tuple[str, Callable[..., None]]] = {
    0x09C5: ("20s29xIq", Trader.process_acceptance),  # OrderAcknowledgement
    0x09C7: ("20s", Trader.process_order_end),  # OrderRejected
    0x09CB: ("20s69xIq", Trader.process_acceptance),  # OrderModified
    0x09CC: ("20s", Trader.process_amendment_reject),  # ModifyRejected
    0x09CD: ("20s37xIq", Trader.process_restatement),  # OrderRestated
    0x09CF: ("20s", Trader.process_order_end),  # DoneForDay
    0x09D0: ("20s", Trader.process_order_end),  # OrderCancelled
    0x09D2: ("20s", Trader.process_amendment_reject),  # CancelRejected
    0x09D3: ("20sQIqI6xc8s", Trader.process_execution),  # OrderExecution
    0x09D4: ("28xQ23xqI", Trader.process_trade_amendment),  # TradeCancelCorrect
    0x09D5: ("16s", Trader.process_quote_results),  # QuoteUpdateAcknowledgement
    0x09D6: ("16s", Trader.process_quote_reject),  # QuoteUpdateRejected
    0x09D7: ("24x6sc", Trader.process_quote_cancel),  # QuoteCancelled
    0x09D8: ("24xQ6s4xIqI5xc", Trader.process_quote_execution),  # QuoteExecution
    0x09D9: ("24xI8x6sc", Trader.process_quote_restatement),  # QuoteRestated
    0x09DB: ("", Trader.process_mass_cancel),  # MassCancelAcknowledgement
}
