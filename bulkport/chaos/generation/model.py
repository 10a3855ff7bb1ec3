"""The generator's model of one run: the steps so far, and the orders and the session that they should have produced.

The model never reads the client's responses. It may be wrong about an order, as when the client gap-fills it; the
player then omits the steps that no longer apply."""

from dataclasses import dataclass, field
from decimal import Decimal
from random import Random
from typing import Final, Literal

type Product = Literal["orders", "spreads", "quotes"]
type SideName = Literal["buy", "sell"]
PARTY_NAME: Final = "client"
SERIES_NAMES: Final = ("first", "second")
AGREEMENT_STEP: Final = f"{PARTY_NAME} agrees with the exchange"
LOGON_STEP: Final = f"{PARTY_NAME} logs on"
# No two of the client's orders can trade with each other at these prices, which are valid increments in every class.
_BASE_PRICES: Final = {"buy": Decimal("1.50"), "sell": Decimal("2.20")}
_PRICE_STEP: Final = Decimal("0.05")
# By strategy name: its legs, and the net price between those that the client's orders in the legs can make.
STRATEGIES: Final = {
    "pair": (["buy $first", "sell $second"], Decimal("0.00")),
    "ratio": (["buy 2 $first", "sell 3 $second"], Decimal("-1.85")),
}
_MIN_SIZE: Final = 15


@dataclass
class ModelTrade:
    size: int
    price: Decimal


@dataclass
class ModelOrder:
    """An order, a spread, or one side of a quote."""

    slot: int
    name: str
    side: SideName
    instrument: str  # `$first`, `$second` or a strategy's name
    open_size: int
    # Not busted, oldest first. A spread has one for each leg, and the quotes in one series share the list.
    trades: list[ModelTrade] = field(default_factory=list)
    cum_qty: int = 0
    price_index: int = 0
    is_cancel_pending: bool = False
    previous_terms: tuple[int, int] | None = None  # `open_size` and `price_index` before the last replace

    @property
    def is_spread(self) -> bool:
        return self.instrument in STRATEGIES

    @property
    def series(self) -> str:
        return "$first" if self.is_spread else self.instrument

    def get_series_price(self, step_count: int) -> Decimal:
        """Return the price in one series that is `step_count` increments more aggressive than the side's base price."""
        return _BASE_PRICES[self.side] + (step_count if self.side == "buy" else -step_count) * _PRICE_STEP

    @property
    def limit_price(self) -> Decimal:
        if not self.is_spread:
            return self.get_series_price(self.price_index)
        sign = 1 if self.side == "buy" else -1
        return STRATEGIES[self.instrument][1] + sign * (self.price_index - 4) * _PRICE_STEP


@dataclass
class RunModel:
    product: Product
    random: Random
    series_count: int
    has_away_market: bool  # only options have one
    steps: list[str] = field(default_factory=list)
    # A slot holds one of the concurrent orders. For quotes, slots 0 and 1 are the two sides of the first series.
    order_by_slot: dict[int, ModelOrder] = field(default_factory=dict)
    ended_orders: list[ModelOrder] = field(default_factory=list)  # that have left their slots
    request_count: int = 0
    is_connected: bool = True
    is_holding_requests: bool = False
    has_faults: bool = False
    has_hidden_gap: bool = False  # the last event's report is lost, and no later message has shown that
    is_disconnect_armed: bool = False  # a message is about to trigger a `disconnect` fault
    # They end a halt or an away quote that a held request must still meet.
    restoring_steps: list[str] = field(default_factory=list)

    @property
    def is_quoting(self) -> bool:
        return self.product == "quotes"

    @property
    def quote_slot_count(self) -> int:
        return 2 * self.series_count

    def draw_boolean(self, probability: float) -> bool:
        return self.random.random() < probability

    def allocate_size(self) -> int:
        """Return a size that no other request of the run has, so that a request identifies its instruction."""
        self.request_count += 1
        return _MIN_SIZE - 1 + self.request_count

    def inject_fault(self, fault_kind: str, options: str = "") -> None:
        self.steps.append(f"exchange injects {fault_kind} on {PARTY_NAME}" + (f": {{{options}}}" if options else ""))
        self.has_faults = True
        self.is_disconnect_armed |= fault_kind == "disconnect"

    def log_on(self, should_reset_seq_nums: bool | None = None) -> None:
        """Add a logon, unless the client is connected. If `should_reset_seq_nums` is None, the player decides."""
        if not self.is_connected:
            flag = "Y" if should_reset_seq_nums else "N"
            self.steps.append(LOGON_STEP + ("" if should_reset_seq_nums is None else f": {{ResetSeqNumFlag: {flag}}}"))
            self.is_connected = True

    def end_connection(self) -> None:
        self.is_connected = self.is_disconnect_armed = False
        for order in self.order_by_slot.values() if self.is_quoting else ():
            order.open_size = 0  # DAY-4

    def change_market(self, changing_step: str, restoring_step: str) -> None:
        self.steps.append(changing_step)
        self.restoring_steps.append(restoring_step)

    def restore_market(self) -> None:
        if not self.is_holding_requests:
            self.steps += dict.fromkeys(self.restoring_steps)
            self.restoring_steps.clear()

    def release_requests(self, releasing_step: str) -> None:
        """Add `releasing_step`, which ends every `hold` fault."""
        self.steps.append(releasing_step)
        self.is_holding_requests = False
        for order in self.order_by_slot.values():
            order.open_size *= not order.is_cancel_pending
        self.restore_market()
