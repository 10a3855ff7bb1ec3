"""Cases for a smart order router. A price is given as its number of steps behind the best price."""

from collections.abc import Iterator
from functools import partial

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.routing.parent_order import ParentOrder, open_router_sessions
from bulkport.certify.routing.ports import SUITE
from bulkport.certify.steps.order_steps import SideName
from bulkport.runner.errors import CaseNotApplicableError, CaseSkippedError

case = CaseRegistry(SUITE, required_port_type="logical", is_full_only=True)
# Each variant is a side, and the indexes of the exchanges from the best price to the worst.
_VARIANTS: tuple[tuple[SideName, tuple[int, int, int]], ...] = (
    ("buy", (2, 1, 0)),
    ("sell", (1, 0, 2)),
    ("buy", (0, 2, 1)),
)


def _iter_parent_orders(
    context: CaseContext, size: int, limit_steps: int, variant_count: int = 2
) -> Iterator[tuple[ParentOrder, list[str]]]:
    """Yield a parent order for `size` contracts with its limit at `limit_steps`, and the exchanges' names in order of
    price, for each of the first `variant_count` variants."""
    sessions = open_router_sessions(context)
    for side, indexes in _VARIANTS[:variant_count]:
        yield ParentOrder(sessions, side, size, limit_steps), [list(sessions)[index] for index in indexes]


def _add_levels(order: ParentOrder, exchange_names: list[str], *levels: tuple[int, int]) -> list[int]:
    """Display each (steps, size) of `levels` on the corresponding exchange, and return the house's order ids."""
    return [order.add_liquidity(name, *level) for name, level in zip(exchange_names, levels, strict=True)]


@case("router-best-price", "LINK-1")
def check_best_price_first(context: CaseContext) -> None:
    """The router sends an order that the best price can fill to that exchange, whichever it is."""
    for order, exchange_names in _iter_parent_orders(context, size=8, limit_steps=2, variant_count=3):
        with order:
            _add_levels(order, exchange_names, (0, 10), (1, 30), (2, 50))
            order.verify_routing()


@case("router-trade-through", "LINK-1", "LOCK-1")
def check_no_trade_through(context: CaseContext) -> None:
    """The router takes the whole displayed size of two exchanges at the best price before a worse price."""
    for order, exchange_names in _iter_parent_orders(context, size=25, limit_steps=2):
        with order:
            _add_levels(order, exchange_names, (0, 7), (0, 12), (1, 30))
            order.verify_routing()


@case("router-iso", "LINK-1", "LOCK-1")
def check_intermarket_sweep(context: CaseContext) -> None:
    """The router sweeps three prices, and marks as an ISO each order that is behind a better price."""
    for order, exchange_names in _iter_parent_orders(context, size=20, limit_steps=2):
        with order:
            _add_levels(order, exchange_names, (0, 6), (1, 9), (2, 30))
            try:
                order.verify_routing(is_sweep=True)
            except CaseSkippedError as error:
                raise CaseNotApplicableError(f"the router is not known to send ISOs ({error})") from None


@case("router-limit", "LINK-1")
def check_parent_limit(context: CaseContext) -> None:
    """The router takes every price within its limit and none beyond, and cancels the remainder on request."""
    for order, exchange_names in _iter_parent_orders(context, size=30, limit_steps=1):
        with order:
            _add_levels(order, exchange_names, (0, 6), (1, 9), (2, 30))
            order.verify_routing()


@case("router-miss", "LINK-1", "ORD-7")
def check_remainder_after_miss(context: CaseContext) -> None:
    """The router routes its remainder again when the best price has gone before its order arrives."""
    for order, exchange_names in _iter_parent_orders(context, size=25, limit_steps=2):
        with order:
            best_order_id, *_ = _add_levels(order, exchange_names, (0, 10), (1, 8), (2, 40))
            order.verify_routing(change_market=partial(context.exchange.cancel, best_order_id))


@case("router-partial-fill", "LINK-1", "ORD-7")
def check_remainder_after_partial_fill(context: CaseContext) -> None:
    """The router routes only the unfilled part again when the best price has less size than it displayed."""
    for order, exchange_names in _iter_parent_orders(context, size=25, limit_steps=2):
        with order:
            best_order_id, *_ = _add_levels(order, exchange_names, (0, 10), (1, 8), (2, 40))
            order.verify_routing(change_market=partial(context.exchange.fill, best_order_id, 6))


@case("router-halt", "LINK-1", "DAY-2")
def check_remainder_after_rejection(context: CaseContext) -> None:
    """The router uses the other exchanges when the best one halts and rejects its order."""
    for order, exchange_names in _iter_parent_orders(context, size=25, limit_steps=2):
        with order:
            _add_levels(order, exchange_names, (0, 10), (1, 8), (2, 40))
            halt = partial(context.exchange.set_state, "halted", context.series, exchange_names[0])
            order.verify_routing(change_market=halt)
