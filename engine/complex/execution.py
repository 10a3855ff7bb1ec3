"""CPX-7: atomic execution of a complex trade. Each complex order gets a package fill and then its leg fills."""

from typing import NamedTuple

from msgspec.structs import replace

from engine.book import Strategy
from engine.complex.pricing import compute_leg_prices
from engine.decimals import normalize_number
from engine.events import Filled, Liquidity
from engine.order import Order
from engine.prices import Price
from engine.quantities import Quantity
from engine.state import Contra, State


class LegTrade(NamedTuple):
    id: int
    symbol: str
    size: Quantity
    price: Price
    contra: Contra


def update_leg_totals(
    order: Order, leg_index: int, filled_size: Quantity, filled_value: Price, busted_size: Quantity = 0
) -> None:
    assert order.spread
    legs, leg = list(order.spread.legs), order.spread.legs[leg_index]
    legs[leg_index] = replace(
        leg,
        filled=leg.filled + filled_size,
        value=normalize_number(leg.value + filled_value),
        busted=leg.busted + busted_size,
    )
    order.spread = replace(order.spread, legs=tuple(legs))


def fill_complex_order(
    state: State, order: Order, unit_count: Quantity, net_price: Price, trades: list[LegTrade], liquidity: Liquidity
) -> None:
    """Apply a fill of `unit_count` strategy units at `net_price` to the complex `order`, with the liquidity indicator
    `liquidity`. The leg fills in `trades` count towards risk limits and quoting obligations."""
    assert order.spread
    package = state.fill_order(order, unit_count, net_price, liquidity, trades[0].contra)
    package.trade = 0
    for index, leg in enumerate(order.spread.legs):
        for trade in (leg_trade for leg_trade in trades if leg_trade.symbol == leg.symbol):
            update_leg_totals(order, index, trade.size, trade.size * trade.price)
            state.add_fill_to_counters(order.build_leg_order(index), trade.size, trade.price, liquidity)
            event = state.emit_event(Filled, order)
            event.trade, event.size, event.price, event.liquidity = trade.id, trade.size, trade.price, liquidity
            event.contra_capacity, event.contra_efid = trade.contra
            event.leg, event.package, event.market = index, package.id, state.books[leg.symbol].get_market()
        state.changed_symbols.add(leg.symbol)


def build_leg_trades(
    state: State,
    strategy: Strategy,
    unit_count: Quantity,
    net_price: Price,
    contra: Contra,
    use_strict_bounds: bool = False,
) -> list[LegTrade]:
    """Return the leg trades against `contra`, with new trade ids, for `unit_count` units of `strategy` at the valid
    `net_price`. If `use_strict_bounds` is True, no leg is priced at a Customer order's price or outside the away
    market."""
    trades = []
    for symbol, price, contracts in compute_leg_prices(strategy, net_price, use_strict_bounds):
        state.counters.trade += 1
        trades.append(LegTrade(state.counters.trade, symbol, unit_count * contracts, price, contra))
    return trades


def execute_complex_trade(
    state: State,
    taker: Order,
    maker: Order,
    unit_count: Quantity,
    net_price: Price,
    is_auction: bool = False,
    use_strict_bounds: bool = False,
) -> None:
    """Execute a trade of `unit_count` units at `net_price` between the complex orders `taker` and `maker`. The caller
    must then enforce the risk limits.

    If `is_auction` is True, both fills have the "auction" liquidity indicator. If `use_strict_bounds` is True, no leg
    is priced at a Customer order's price or outside the away market."""
    trades = build_leg_trades(
        state, state.get_strategy(taker.symbol), unit_count, net_price, (maker.capacity, maker.efid), use_strict_bounds
    )
    fill_complex_order(state, taker, unit_count, net_price, trades, "auction" if is_auction else "removed")
    trades = [leg_trade._replace(contra=(taker.capacity, taker.efid)) for leg_trade in trades]
    fill_complex_order(state, maker, unit_count, net_price, trades, "auction" if is_auction else "added")
