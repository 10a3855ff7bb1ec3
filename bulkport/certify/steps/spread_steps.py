"""Steps that make the client send and replace complex orders, and that verify its leg positions."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Final, NamedTuple

from bulkport.certify.case_context import CaseContext
from bulkport.certify.steps.order_steps import (
    SIZE,
    Order,
    PositionCheck,
    SideName,
    require_orig_cl_ord_id,
    require_request_accepted,
)
from bulkport.exchange import Json
from bulkport.external.client_context import ClientContext, ClientPort
from bulkport.external.spread_terms import SIGN_BY_SIDE, list_spread_differences
from bulkport.external.transcript import TranscriptMessage
from bulkport.runner.errors import CaseFailedError, CaseSkippedError
from fixspec.message_types import MsgType

_PROPOSAL_REJECTED = "5"  # SecurityResponseType(323)
SUITE: Final = "spreads"
_AUCTION_SECONDS = 0.1


class Leg(NamedTuple):
    series: str
    side: SideName
    ratio: int = 1

    def __str__(self) -> str:
        return f"{self.side} {self.ratio} {self.series}"


@dataclass
class Spread:
    order: Order
    legs: tuple[Leg, ...]

    @property
    def contracts_per_unit(self) -> dict[str, int]:
        """The signed position change in each series for one unit of the spread."""
        return {leg.series: self.order.sign * SIGN_BY_SIDE[leg.side] * leg.ratio for leg in self.legs}


def find_spread_skip_reason(client_port: ClientPort) -> str | None:
    if MsgType.NEW_ORDER_MULTILEG not in client_port.dialect_spec.inbound_types:
        return f"the {client_port.dialect} dialect has no multi-leg order in FIX {client_port.fix}"
    return client_port.no_strategies_reason


def query_spread_support(context: ClientContext) -> str:
    """Return an empty string if the client of `context` trades spreads, or else the reason to skip the spreads suite.

    A driver that predates the suite may skip the question, return an error or respond with any value other than 1."""
    try:
        answer = context.ask_operator(
            "trades_spreads", "Does your system trade spreads? Answer 1 for yes, or 0 for no."
        )
    except (CaseFailedError, CaseSkippedError) as error:
        return f"the client is not known to trade spreads ({error})"
    return "" if answer == 1 else "the client does not trade spreads"


def build_leg_pair(context: CaseContext, side: SideName = "buy", ratios: tuple[int, int] = (1, 1)) -> tuple[Leg, Leg]:
    """Return two legs with `ratios`, sorted as in a strategy's book. The first leg has `side`, and the second leg has
    the opposite side."""
    first, second = sorted(context.environment.series[:2])
    return Leg(first, side, ratios[0]), Leg(second, "sell" if side == "buy" else "buy", ratios[1])


def _generate_order_name(context: CaseContext) -> str:
    context.order_count += 1
    context.has_spreads = True
    return f"{context.case_id}-{context.order_count}"


def define_strategy(context: CaseContext, legs: tuple[Leg, ...]) -> tuple[str, TranscriptMessage]:
    """Instruct the client to define a strategy with `legs`. Return the strategy's name for later instructions, and the
    exchange's SecurityDefinition."""
    name, text = _generate_order_name(context), f"Ask for the symbol of the strategy: {', '.join(map(str, legs))}."
    cursor = context.send_instruction("define_strategy", text, strategy=name, legs=[leg._asdict() for leg in legs])
    request = context.wait_for_message(MsgType.SECURITY_DEFINITION_REQUEST, cursor)
    definition = context.wait_until(
        lambda: next(context.transcript.iter_messages("out", MsgType.SECURITY_DEFINITION, request.id), None),
        "its own SecurityDefinition",
    )
    context.require_condition(
        definition.get(323) != _PROPOSAL_REJECTED,
        f"the exchange refused the client's strategy: {definition.get(58)}",
        definition,
    )
    return name, definition


def send_spread(
    context: CaseContext, legs: tuple[Leg, ...], side: SideName, price: str, strategy: str | None = None
) -> Spread:
    name, net_debit = _generate_order_name(context), SIGN_BY_SIDE[side] * Decimal(price)
    cash_flow_text = f"you {'pay' if net_debit > 0 else 'receive'} {abs(net_debit)}" if net_debit else "even"
    text = (
        f"{side.title()} {SIZE} of the spread ({', '.join(map(str, legs))}) "
        f"at a net price of {price} ({cash_flow_text}): Day."
    )
    text += " Order it by the symbol that the exchange gave." if strategy else ""
    parameters = {
        "legs": [leg._asdict() for leg in legs],
        "side": side,
        "size": SIZE,
        "price": price,
        "strategy": strategy,
    }
    request = context.wait_for_message(
        MsgType.NEW_ORDER_MULTILEG, context.send_instruction("spread", text, order=name, **parameters)
    )
    return Spread(Order(name, request, request.get(11) or "", "", SIGN_BY_SIDE[side]), legs)


def _require_spread_attributes(context: CaseContext, spread: Spread, net_price: str, size: int) -> None:
    """Verify that `spread` has `net_price`, `size` and the expected signed contracts per series. The legs are not
    compared directly, as they may be reordered, have inverted sides, or be replaced by a strategy symbol."""
    order_state = context.exchange.story(spread.order.id)
    side, legs = "buy" if spread.order.sign > 0 else "sell", (leg._asdict() for leg in spread.legs)
    comparisons = [
        *list_spread_differences(order_state, side, legs, net_price),
        ("units in all", str(size), str(order_state["ordered"])),
        ("time in force", "day", order_state["time_in_force"]),
    ]
    if differences := [comparison for comparison in comparisons if comparison[1] != comparison[2]]:
        details = "; ".join(f"{name}: {actual}, and should be {expected}" for name, expected, actual in differences)
        raise CaseFailedError(f"the client's order is not the spread that was asked for ({details})", differences)


def _wait_for_auction_end(context: CaseContext, order: Order) -> None:
    """CPX-6: wait until `order` is no longer in an auction. A complex order may start an auction on entry unless the
    client opts out."""
    exchange = context.exchange
    if exchange.story(order.id)["waiting_for"] and exchange.request("GET", "/clock")["frozen"]:
        exchange.advance_clock(_AUCTION_SECONDS)
    context.wait_until(lambda: not exchange.story(order.id)["waiting_for"], "the end of the order's auction")


def enter_resting_spread(
    context: CaseContext, legs: tuple[Leg, ...], side: SideName, price: str, strategy: str | None = None
) -> Spread:
    spread = send_spread(context, legs, side, price, strategy)
    order = spread.order
    order.order_id = require_request_accepted(context, order.request)[37]
    order.id = int(context.exchange.story(order.order_id)["id"])
    _require_spread_attributes(context, spread, price, SIZE)
    _wait_for_auction_end(context, order)
    return spread


def replace_spread(
    context: CaseContext,
    spread: Spread,
    price: str,
    open_size: int,
    cum_qty: int,
    on_request_received: Callable[[], None] = lambda: None,
) -> None:
    """Instruct the client to replace `spread`, which has `cum_qty` filled units, so that `open_size` units are open at
    `price`. `on_request_received` is called before waiting for the exchange's response."""
    order = spread.order
    text = f"Replace {order}, so that {open_size} units are open at a net price of {price}."
    cursor = context.send_instruction("replace", text, order=order.name, price=price, open=open_size)
    request = context.wait_for_message(
        (MsgType.ORDER_CANCEL_REPLACE_REQUEST, MsgType.MULTILEG_ORDER_CANCEL_REPLACE), cursor, "the client's replace"
    )
    require_orig_cl_ord_id(context, order, request)
    on_request_received()
    order.cl_ord_id = require_request_accepted(context, request)[11]
    _require_spread_attributes(context, spread, price, open_size + cum_qty)
    _wait_for_auction_end(context, order)


class LegLedger:
    """The client's expected position changes in each leg, given the trades of a case."""

    def __init__(self, context: CaseContext, legs: tuple[Leg, ...]) -> None:
        self._context = context
        self._positions = {leg.series: PositionCheck(context, leg.series) for leg in legs}
        self.position_changes: Counter[str] = Counter()

    def record_fill(self, spread: Spread, unit_count: int) -> None:
        self.position_changes.update(
            {series: contracts * unit_count for series, contracts in spread.contracts_per_unit.items()}
        )

    def fill_spread(self, spread: Spread, unit_count: int) -> list[Json]:
        """Fill `unit_count` units of `spread` and return the leg trades."""
        order_state = self._context.exchange.request("POST", f"/orders/{spread.order.id}/fill", {"size": unit_count})
        self.record_fill(spread, unit_count)
        fills = [event["fill"] for event in order_state["events"] if event["kind"] == "filled"]
        return fills[max(index for index, fill in enumerate(fills) if fill["trade_id"] is None) + 1 :]

    def bust_leg_trade(self, spread: Spread, trade: Json) -> None:
        """Bust `trade`, one of the leg trades that `fill_spread` returned for `spread`."""
        self._context.exchange.bust(trade["trade_id"])
        sign = 1 if spread.contracts_per_unit[trade["series"]] > 0 else -1
        self.position_changes[trade["series"]] -= sign * trade["size"]

    def verify_client_state(self, spread: Spread, open_size: int) -> None:
        for series, position in self._positions.items():
            position.require_position_change(self.position_changes[series])
        text = f"How many units of {spread.order} does your system show as open or pending?"
        self._context.ask_operator("open", text, lambda: open_size, order=spread.order.name)
