"""Compares the client's positions, open sizes and average prices with the exchange's."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from typing import NamedTuple

from bulkport.chaos.playback.errors import WRONG_STATE, DivergenceError
from bulkport.chaos.playback.requests import RequestTracker, TrackedOrder
from bulkport.exchange import Json
from bulkport.external.client_context import AVERAGE_PRICE_TOLERANCE, ClientContext
from bulkport.external.operators.protocol import Instruction
from bulkport.runner.errors import CaseSkippedError
from fixspec.dialect import GAP_FILLED_TYPES
from fixspec.message_types import MsgType

QUOTE_SIDE_NAMES = {"buy": "bid", "sell": "offer"}
_TRADE_PAGE_SIZE = 12
_MAX_DISCARDS = 3


@dataclass
class DriverState:
    """What is known of one driver process. It lasts from run to run."""

    # By port and series, the position before the current run. It is asked once, as a client may lag between runs.
    positions: dict[str, dict[str, Decimal]] = field(default_factory=dict)
    omissions: Counter[str] = field(default_factory=Counter)  # by description of what the driver skipped
    # By argument of ReportsDiscardedError, the runs that the event has ended, and how often the client has recovered
    discard_counts: Counter[str] = field(default_factory=Counter)
    recovery_counts: Counter[str] = field(default_factory=Counter)
    instruction_count: int = 0
    answer_count: int = 0
    max_latency_seconds: float = 0  # of the recent requests, from the instruction

    def is_event_omitted(self, description: str) -> bool:
        """Return True if the event with `description` ends this client's runs early, so that it is not played."""
        return self.discard_counts[description] >= _MAX_DISCARDS * (1 + self.recovery_counts[description])

    def reset_counts(self) -> None:
        self.omissions.clear()
        self.instruction_count = self.answer_count = 0


class _Question(NamedTuple):
    name: str
    subject: str  # completes "the client shows"
    parameters: dict[str, object]
    expected: Decimal
    tolerance: Decimal = Decimal(0)
    initial_value: Decimal = Decimal(0)  # before the run; `expected` is the change from it


class Oracle:
    def __init__(self, context: ClientContext, tracker: RequestTracker, driver_state: DriverState) -> None:
        self._context, self._tracker, self._driver_state = context, tracker, driver_state
        self._initial_positions = driver_state.positions.get(context.comp_id, {})
        self.series: Sequence[str] = ()
        self.has_quotes = False
        self.open_orders: list[Json] = []
        self.trades: list[Json] = []  # of this run and this port, newest first
        newest_trades = context.exchange.request("GET", "/trades", limit=1)["items"]
        self._last_earlier_trade_id, self._trades_cursor = newest_trades[0]["id"] if newest_trades else 0, 0
        self._orders_cursor: int | None = None

    def _fetch_trades(self) -> list[Json]:
        trades, page_size = list[Json](), len(self.trades) + _TRADE_PAGE_SIZE
        page: Json = {"next": None}
        while True:
            page = self._context.exchange.request(
                "GET", "/trades", port=self._context.comp_id, limit=page_size, before=page["next"]
            )
            trades += [trade for trade in page["items"] if trade["id"] > self._last_earlier_trade_id]
            if page["next"] is None or page["next"] <= self._last_earlier_trade_id:
                return trades

    def refresh_exchange_state(self) -> None:
        """Read the port's open orders and its trades, each if a report may have changed them."""
        context = self._context
        reports = (message for message in reversed(context.transcript.messages) if message.direction in ("out", "held"))
        # BOE never reports the quotes that a disconnect has cancelled, so a new login counts as a report.
        ignored_types = GAP_FILLED_TYPES - {MsgType.LOGON} if context.client_port.is_boe else GAP_FILLED_TYPES
        cursor = next((report.id for report in reports if report.type not in ignored_types), 0)
        if cursor != self._orders_cursor or not cursor:
            self.open_orders = context.exchange.request("GET", "/orders", port=context.comp_id)["items"]
        self._orders_cursor = cursor
        view_by_order = {self._tracker.find_order(view["client_id"]): view for view in self.open_orders}
        for order in self._tracker.orders.values():
            order.update_view(view_by_order.get(order))
        trade_reports = (
            message
            for message in reversed(context.transcript.messages)
            if message.direction in ("out", "held")
            and (message.get(32) not in (None, "0") or 19 in message or message.type == MsgType.TRADE_CANCEL_CORRECT)
        )
        if (report := next(trade_reports, None)) and report.id != self._trades_cursor:
            self.trades, self._trades_cursor = self._fetch_trades(), report.id

    def find_quote(self, series: str, side: str | None) -> Json | None:
        """Return the open quote in `series` on `side`, or on either side if `side` is None."""
        quotes = (view for view in self.open_orders if view["quote"] and view["series"] == series)
        return next((view for view in quotes if side in (None, view["side"])), None)

    def get_quote_size(self, series: str, side: str) -> int:
        return int(quote["size"]) if (quote := self.find_quote(series, side)) else 0

    def list_standing_trades(self, order: TrackedOrder | None) -> list[Json]:
        """Return the unbusted trades of `order`, or of the quotes if `order` is None, newest first."""
        return [
            trade
            for trade in self.trades
            if trade["status"] != "busted"
            and any(self._tracker.find_order(side["client_id"]) is order for side in self._iter_own_sides(trade))
        ]

    def _iter_own_sides(self, trade: Json) -> Iterator[Json]:
        return (side for side in trade["sides"] if side["port"] == self._context.comp_id)

    def _compute_position_change(self, series: str) -> int:
        return sum(
            trade["size"] * (1 if side["side"] == "buy" else -1)
            for trade in self.trades
            if trade["series"] == series
            for side in self._iter_own_sides(trade)
        )

    def _ask_driver(self, question: _Question) -> Decimal | None:
        """Return the driver's answer to `question`, or None if the driver skips it."""
        context, parameters = self._context, {"question": question.name, **question.parameters}
        text = f"What does your system show {question.subject}?"
        instruction = Instruction(context.case_id, context.client_port.sender_comp_id, "ask", text, parameters)
        try:
            answer = context.environment.operator.ask_question(instruction)
        except CaseSkippedError:
            self._driver_state.omissions[f"the question `{question.name}`"] += 1
            return None
        self._driver_state.answer_count += 1
        return answer

    def _build_position_question(self, series: str, initial_position: Decimal) -> _Question:
        subject, change = f"as its position in {series}", Decimal(self._compute_position_change(series))
        return _Question("position", subject, {"series": series}, change, initial_value=initial_position)

    def record_initial_positions(self) -> None:
        positions = self._initial_positions
        for series in self.series:
            if (
                series not in positions
                and (answer := self._ask_driver(self._build_position_question(series, Decimal(0)))) is not None
            ):
                positions[series] = answer

    def record_final_positions(self) -> None:
        self._driver_state.positions[self._context.comp_id] = {
            series: position + self._compute_position_change(series)
            for series, position in self._initial_positions.items()
        }

    def _iter_questions(self, is_holding_requests: bool, is_complete: bool) -> Iterator[_Question]:
        """Yield each question that has one valid answer. While `is_holding_requests`, a client may show either size for
        an order or a quote whose new size is pending. Unless `is_complete`, omit the closed orders that have had no
        report since the last agreement."""
        for series, initial_position in self._initial_positions.items():
            yield self._build_position_question(series, initial_position)
        for order in self._tracker.orders.values():
            if order.is_known_closed and not (is_complete or order.has_new_report):
                continue
            parameters: dict[str, object] = {"order": order.driver_name}
            if not is_holding_requests or {*self._tracker.list_pending_actions(order)} <= {"cancel"}:
                open_size = Decimal(order.view["size"] if order.view else 0)
                yield _Question("open", f"as open for {order.name}", parameters, open_size)
            if not order.is_spread and (trades := self.list_standing_trades(order)):
                notional = sum(trade["size"] * Decimal(trade["price"]) for trade in trades)
                average_price = round(notional / Decimal(sum(trade["size"] for trade in trades)), 4)
                subject = f"as the average price of {order.name}"
                yield _Question("average_price", subject, parameters, average_price, AVERAGE_PRICE_TOLERANCE)
        for series in self.series if self.has_quotes and not is_holding_requests else ():
            for side, side_name in QUOTE_SIDE_NAMES.items():
                size = Decimal(self.get_quote_size(series, side))
                parameters = {"series": series, "side": side_name}
                yield _Question("quote_size", f"as the size of its {side_name} in {series}", parameters, size)

    def find_divergence(self, is_holding_requests: bool, is_complete: bool) -> DivergenceError | None:
        """Ask the driver each question, and return the error for the first wrong answer, or None. The parameters are
        those of `_iter_questions`."""
        for question in self._iter_questions(is_holding_requests, is_complete):
            answer = self._ask_driver(question)
            expected = question.expected
            if answer is not None and abs((actual := answer - question.initial_value) - expected) > question.tolerance:
                reason = f"the client shows {actual} {question.subject}, and the exchange has {expected}"
                return DivergenceError(WRONG_STATE, reason, [(question.name, str(expected), str(actual))])
        return None
