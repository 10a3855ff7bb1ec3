"""Gives a router one parent order, and judges its child orders and fills.

A `hold` fault on each port delays every child order. Those that the router sends before it has any response are one
round. A round is judged as a whole against the displayed prices, and then released best price first, so no verdict
depends on the order in which a parallel router's messages arrive."""

import contextlib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from typing import Self

from bulkport.certify.case_context import CaseContext
from bulkport.certify.routing.rules import (
    ChildOrder,
    Level,
    Levels,
    compute_best_fills,
    find_unmarked_order,
    list_bypassed_quotes,
)
from bulkport.certify.steps.order_steps import SideName
from bulkport.errors import ExchangeError
from bulkport.exchange import Json
from bulkport.external.client_context import SYNC_TIMEOUT_FRACTION
from bulkport.external.session_steps import open_session
from bulkport.external.transcript import TranscriptMessage
from bulkport.runner.errors import CaseFailedError, CaseTimeoutError
from fixspec.field_values import ExecType, Side
from fixspec.message_types import MsgType

_BEST_PRICE, _PRICE_STEP = Decimal("1.50"), Decimal("0.05")  # valid increments in every class
_FAR_SIDE_STEPS = -2  # the other side of each exchange's market
_ROUND_SECONDS = 0.05  # a round that breaks no rule is complete after this time
_FINAL_WAIT_SECONDS = 0.2  # for a child order after the last fill
_MAX_GRACE_SECONDS = 5
_MAX_CHILD_ORDERS = 40


def open_router_sessions(context: CaseContext) -> dict[str, CaseContext]:
    """Log on the router's other ports beside that of `context`, and return the context of each by exchange name."""
    for client_port in context.environment.client_ports[1:]:
        context.peers.append(peer := CaseContext(context.environment, client_port, context.case_id))
        open_session(peer)
    return {session.get_port()["exchange"]: session for session in (context, *context.peers)}


def _format_fills(fills: dict[Decimal, int]) -> str:
    return ", ".join(f"{size} at {price}" for price, size in sorted(fills.items())) or "nothing"


class ParentOrder:
    """A context manager, which on exit leaves every exchange open with an empty book."""

    def __init__(self, sessions: dict[str, CaseContext], side: SideName, size: int, limit_steps: int) -> None:
        """Prepare an order on `side` for `size` contracts, whose limit is `limit_steps` price steps behind the best
        price. `sessions` are the router's, by exchange name."""
        self._sessions, self._context = sessions, next(iter(sessions.values()))
        self._exchange, self._series = self._context.exchange, self._context.series
        self._side, self._sign, self._size = side, 1 if side == "buy" else -1, size
        self._limit = self._get_price(limit_steps)
        self._context.order_count += 1
        self._name = f"{self._context.case_id}-{self._context.order_count}"
        self._house_orders: list[Json] = []
        self._fault_ids: dict[str, list[int]] = {name: [] for name in sessions}  # the newest is last
        self._cursor = self._context.refresh_cursor()
        self._released_ids: set[int] = set()  # history ids of child orders

    def __enter__(self) -> Self:
        for name in self._sessions:
            self._enter_house_order(name, self._side, _FAR_SIDE_STEPS, 1)
        return self

    def __exit__(self, *exception: object) -> None:
        for order in self._house_orders:
            with contextlib.suppress(ExchangeError):  # it has traded
                self._exchange.cancel(order["id"])
        for name, session in self._sessions.items():
            self._exchange.clear_faults(session.comp_id)
            session.cancel_open_orders("cleared between certification cases")
            self._exchange.set_state("open", self._series, name)

    def _get_price(self, steps: int) -> Decimal:
        return _BEST_PRICE + steps * self._sign * _PRICE_STEP

    def _enter_house_order(self, exchange_name: str, side: SideName, steps: int, size: int) -> int:
        order = self._exchange.house_order(side, self._series, size, self._get_price(steps), exchange=exchange_name)
        self._house_orders.append(order)
        return int(order["id"])

    def add_liquidity(self, exchange_name: str, steps: int, size: int) -> int:
        """Display `size` contracts on `exchange_name` for this order to take, `steps` price steps behind the best
        price. Return the id of the house's order."""
        return self._enter_house_order(exchange_name, "sell" if self._side == "buy" else "buy", steps, size)

    def _fetch_quotes(self) -> list[Json]:
        quotes = self._exchange.list_exchange_quotes(self._series)
        return [quote for quote in quotes if quote["exchange"] in self._sessions and quote.pop("state") == "open"]

    def _fetch_levels(self) -> Levels:
        side = "offer" if self._side == "buy" else "bid"
        quotes = (quote for quote in self._fetch_quotes() if quote[side])
        return {quote["exchange"]: Level(Decimal(quote[side]), quote[f"{side}_size"]) for quote in quotes}

    def _read_history(self) -> None:
        for session in self._sessions.values():
            session.refresh_cursor()
            session.check_history()

    def _list_child_orders(self) -> list[ChildOrder]:
        return [
            ChildOrder(name, session.comp_id, message, self._sign)
            for name, session in self._sessions.items()
            for message in session.transcript.iter_messages("in", MsgType.NEW_ORDER_SINGLE, self._cursor)
            if message.fault_id
        ]

    def _list_held_orders(self) -> list[ChildOrder]:
        self._read_history()
        return [order for order in self._list_child_orders() if order.message.id not in self._released_ids]

    def _iter_reports(self) -> Iterator[TranscriptMessage]:
        for session in self._sessions.values():
            yield from session.transcript.iter_messages("out", MsgType.EXECUTION_REPORT, self._cursor)

    def _sum_fills(self) -> dict[Decimal, int]:
        fills = Counter[Decimal]()
        for report in self._iter_reports():
            if size := int(report.get(32) or 0):
                fills[Decimal(report[31])] += size
        return fills

    def _start_holding(self) -> None:
        """Hold later child orders under a new fault, so that those of the earlier faults can be released alone."""
        for name, session in self._sessions.items():
            match = {"MsgType": MsgType.NEW_ORDER_SINGLE}
            self._fault_ids[name].append(session.inject_fault("hold", match=match, times="until cleared"))

    def _wait_for_orders(self, known_count: int, timeout: float) -> bool:
        """Return True if more than `known_count` child orders are held within `timeout` seconds."""
        with contextlib.suppress(CaseTimeoutError):
            return self._context.wait_until(lambda: len(self._list_held_orders()) > known_count, "an order", timeout)
        return False

    def _collect_round(self, levels: Levels) -> list[ChildOrder]:
        """Return the held child orders. While they pass over a price in `levels`, wait for further ones."""
        grace_seconds = min(self._context.environment.timeout * SYNC_TIMEOUT_FRACTION, _MAX_GRACE_SECONDS)
        self._context.observe_client(_ROUND_SECONDS)
        while True:
            self._start_holding()
            orders = [
                order
                for order in self._list_held_orders()
                if order.message.fault_id != self._fault_ids[order.exchange][-1]
            ]
            self._require_valid_terms(orders)
            if not (list_bypassed_quotes(orders, levels) and self._wait_for_orders(len(orders), grace_seconds)):
                return orders

    def _require_valid_terms(self, orders: Sequence[ChildOrder]) -> None:
        context = self._context
        context.require_condition(
            len(self._released_ids) + len(orders) <= _MAX_CHILD_ORDERS,
            f"the router sent more than {_MAX_CHILD_ORDERS} child orders for one parent order",
        )
        for order in orders:
            context.require_fields(order.message, {54: Side.BUY if self._side == "buy" else Side.SELL})
            context.require_condition(
                order.limit is not None and (self._limit - order.limit) * self._sign >= 0,
                f"{order} is beyond the parent order's limit of {self._limit}",
            )

    def _release_round(self, orders: Sequence[ChildOrder], levels: Levels) -> None:
        self._released_ids.update(order.message.id for order in orders)
        for name in sorted(self._sessions, key=lambda name: levels[name].price * self._sign if name in levels else 0):
            *old_ids, newest_id = self._fault_ids[name]
            for fault_id in old_ids:
                self._sessions[name].clear_fault(fault_id)
            self._fault_ids[name] = [newest_id]

    def _is_routed_by_exchange(self, order: ChildOrder) -> bool:
        """Return True if the released `order` is routable, so that its exchange takes any better price first."""
        views = self._exchange.orders(order.port, self._series, "all")
        view = next((view for view in views if view["client_id"] == order.message[11]), None)
        return not order.is_iso and view is not None and view["routing"] == "route"

    def _play_round(self, is_sweep: bool, change_market: Callable[[], object] | None) -> None:
        """Judge and release the held child orders. `change_market` is called while they are in flight."""
        levels = self._fetch_levels()
        orders = self._collect_round(levels)
        if change_market:
            change_market()
        self._release_round(orders, levels)
        for bypassed in list_bypassed_quotes(orders, levels):
            is_valid = self._is_routed_by_exchange(bypassed.order)
            self._context.require_condition(is_valid, bypassed.describe_violation(levels), bypassed.order.message)
        if is_sweep and (order := find_unmarked_order(orders, levels)):
            raise CaseFailedError(f"{order} is behind another exchange's price, and lacks ExecInst(18)=f")

    def _describe_shortfall(self, expected_fills: dict[Decimal, int]) -> str:
        rejections = [report.get(58) for report in self._iter_reports() if report[150] == ExecType.REJECTED]
        displayed = "; ".join(f"{name} displays {level}" for name, level in self._fetch_levels().items())
        return (
            f"the router filled {sum(self._sum_fills().values())} of the {sum(expected_fills.values())} contracts "
            f"available within its limit, and sent no further order ({displayed or 'nothing is displayed'})"
            + (f". The last rejection was: {rejections[-1]}" if rejections else "")
        )

    def _send_instruction(self, action: str) -> None:
        for session in self._sessions.values():
            session.wait_for_heartbeat()  # so that the router has read its market data
        self._start_holding()
        quotes = [
            quote | {"comp_id": self._sessions[quote["exchange"]].client_port.sender_comp_id}
            for quote in self._fetch_quotes()
        ]
        market = "; ".join(
            "{exchange} {bid_size} at {bid} / {offer_size} at {offer}".format(**quote) for quote in quotes
        )
        strategy = "Sweep every exchange with ISOs" if action == "sweep" else "Route it to the best prices"
        self._context.send_instruction(
            action,
            f"{self._side.title()} {self._size} {self._series}, limit {self._limit}. {strategy}: {market}.",
            order=self._name,
            series=self._series,
            side=self._side,
            size=self._size,
            price=str(self._limit),
            quotes=quotes,
        )

    def verify_routing(self, is_sweep: bool = False, change_market: Callable[[], object] | None = None) -> None:
        """Instruct the router to work this order, with ISOs if `is_sweep`, and fail unless it gets the best prices
        available. `change_market` is called while the first child orders are in flight."""
        context = self._context

        expected_fills = compute_best_fills(self._fetch_levels(), self._sign, self._size, self._limit)

        def update_expected_fills() -> None:
            nonlocal expected_fills
            if change_market:
                change_market()
            expected_fills = compute_best_fills(self._fetch_levels(), self._sign, self._size, self._limit)

        def is_complete() -> bool:
            return sum(self._sum_fills().values()) >= sum(expected_fills.values())

        self._send_instruction("sweep" if is_sweep else "route")
        while True:
            try:
                context.wait_until(lambda: self._list_held_orders() or is_complete(), "a child order")
            except CaseTimeoutError as error:
                raise CaseTimeoutError(f"{self._describe_shortfall(expected_fills)}: {error}") from None
            if not self._wait_for_orders(0, _FINAL_WAIT_SECONDS):
                break
            self._play_round(is_sweep, None if self._released_ids else update_expected_fills)
        self._verify_result(expected_fills, is_sweep)

    def _verify_result(self, expected_fills: dict[Decimal, int], is_sweep: bool) -> None:
        context, fills = self._context, self._sum_fills()
        filled_size, description = sum(fills.values()), _format_fills(fills)
        context.require_condition(filled_size <= self._size, f"an order for {self._size} was filled for {description}")
        context.require_condition(
            fills == expected_fills, f"the router got {description}, and could get {_format_fills(expected_fills)}"
        )
        context.require_condition(
            not is_sweep or any(order.is_iso for order in self._list_child_orders()),
            "no order of the sweep has ExecInst(18)=f",
        )
        for peer in context.peers:
            peer.synchronize_with_client()
        question = f"How many contracts of that order to {self._side} {self._size} does your router show as filled?"
        context.ask_operator("filled", question, lambda: filled_size, order=self._name)
        open_size = sum(order["size"] for order in self._list_open_orders())
        context.require_condition(
            filled_size + open_size <= self._size,
            f"child orders for {open_size} contracts are open, and only {self._size - filled_size} remain to be filled",
        )
        if filled_size < self._size:
            self._cancel_remainder()

    def _list_open_orders(self) -> list[Json]:
        return [
            order
            for session in self._sessions.values()
            for order in self._exchange.orders(session.comp_id, self._series)
        ]

    def _cancel_remainder(self) -> None:
        for session in self._sessions.values():
            self._exchange.clear_faults(session.comp_id)
        self._context.send_instruction("cancel", "Cancel what remains of that order.", order=self._name)
        self._context.wait_until(lambda: not self._list_open_orders(), "the router to cancel its child orders")
