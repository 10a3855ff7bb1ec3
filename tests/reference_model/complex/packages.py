"""CPX-7: package and leg fills, and a trade between two simple or two complex orders."""

from tests.reference_model.complex.strategies import build_net_price_predicate, get_customer_prices
from tests.reference_model.market import locks_or_crosses


def fill_package(model, order, units, net_price, liquidity, trades=None):
    """Fill a package. `trades` are (series, size, price). If omitted, use the leg prices that the engine chose."""
    engine_trades = model.leg_prices.pop(0) if model.leg_prices else []
    trades = trades or [(model.series[symbol], size, price) for symbol, size, price in engine_trades]
    order.open, order.filled = order.open - units, order.filled + units
    order.displayed_size = min(order.displayed_size, order.open)
    model.record_event("Filled", order, units, net_price, liquidity)
    for leg in order.legs:
        for series, size, price in trades:
            if series.symbol == leg.symbol:
                model.record_event(
                    "Leg", order, leg.symbol, leg.side * order.side * order.orientation, size, price, liquidity
                )
                model.uncounted_fills.append((order, order.size * leg.ratio, size, price))
    model.record_case(
        f"a trade at {'a debit' if net_price > 0 else 'a credit' if net_price else 'zero'}",
        f"a trade in {len(order.legs)} legs",
    )
    model.record_case(
        *["a mirrored order trades"] * (order.orientation == -1), *["an order by symbol trades"] * order.by_symbol
    )
    model.record_case(f"a trade in ratio {min(leg.ratio for leg in order.legs)}:{max(leg.ratio for leg in order.legs)}")
    return trades


def execute_trade(model, order, other, size, price, liquidities=("auction", "auction")):
    if not order.legs:
        model.fill_order(order, size, price, liquidities[0])
        model.fill_order(other, size, price, liquidities[1])
        return
    trades = fill_package(model, order, size, price, liquidities[0])
    fill_package(model, other, size, price, liquidities[1], trades)
    model.record_case(*["a leg trades at two prices"] * (len(trades) > len(order.legs)))
    is_at_customer_price = any(leg_price in get_customer_prices(model, series) for series, _, leg_price in trades)
    model.record_case(*["a leg trades at a Customer's price"] * is_at_customer_price)
    is_qcc = order.cross and order.cross.kind == "qcc"
    if is_qcc and is_at_customer_price:
        model.events.append(["No leg of a QCC may trade at a Customer's price"])
    if len(trades) > len(order.legs) and build_net_price_predicate(
        model, order.series, is_qcc, not is_qcc, may_split=False
    )(price):
        model.events.append(["It could have traded at one price in each leg"])
    if is_qcc or build_net_price_predicate(model, order.series, national=True, may_split=False)(price):
        for series, _, leg_price in trades:
            if not all(locks_or_crosses(side, series.away[-side], leg_price) for side in (1, -1)):
                model.events.append(["It could have traded inside the away market", series.symbol, leg_price])
