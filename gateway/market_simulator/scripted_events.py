"""Gaps, crashes, volatility spikes and halts, at times on the exchange clock."""

from collections.abc import Callable

from engine.commands import SetState
from engine.events import SeriesState
from engine.trading_day.calendar import SECOND
from gateway.configuration.market import MarketEventTerms
from gateway.core.core import Core
from gateway.market_simulator.model import STEP_INTERVAL, MarketModel, PendingEvent, Underlying

_MAX_CRASH_STEPS = 100


def _count_steps(event: PendingEvent) -> int:
    if event.kind == "crash":
        return min(max(event.duration // STEP_INTERVAL, 1), _MAX_CRASH_STEPS)
    return 1 if event.kind == "gap" else 2


def _get_due_time(event: PendingEvent) -> int:
    """Return the time of the next step of `event`. The steps of a crash divide its duration equally. A spike or a halt
    has one step at each end."""
    if event.kind == "crash":
        return event.start_time + event.duration * (event.completed_steps + 1) // _count_steps(event)
    return event.start_time + event.duration * event.completed_steps


class ScriptedEvents:
    """A CommandSource. Its events are in the model's stored state."""

    def __init__(self, core: Core, model: MarketModel, on_jump: Callable[[str], None]) -> None:
        """`on_jump` is called with a root after its underlying has changed."""
        self._core, self._model, self._on_jump = core, model, on_jump
        self.next_due_time: int | None = None

    def start(self, now: int) -> None:
        self._schedule_next_step()

    def add_event(self, root: str, terms: MarketEventTerms, now: int) -> None:
        """Schedule the event with `terms` for `root`, `terms.after_seconds` after `now`."""
        start_time, duration = now + round(terms.after_seconds * SECOND), round((terms.seconds or 0) * SECOND)
        event = PendingEvent(start_time, root, terms.kind, terms.percent or 0, duration, terms.volatility)
        self._model.state.events.append(event)
        self._model.schedule_save()
        self.next_due_time = min(_get_due_time(event), self.next_due_time or _get_due_time(event))

    def _schedule_next_step(self) -> None:
        self.next_due_time = min(map(_get_due_time, self._model.state.events), default=None)

    def submit_due_commands(self, now: int) -> None:
        events, moved_roots = self._model.state.events, dict[str, None]()
        while self.next_due_time is not None and self.next_due_time <= now:
            index = min(range(len(events)), key=lambda index: _get_due_time(events[index]))
            event = events[index]
            self._apply_step(event, self._model.start_new_path(event.root, self.next_due_time))
            moved_roots[event.root] = None
            event.completed_steps += 1
            if event.completed_steps == _count_steps(event):
                del events[index]
            self._schedule_next_step()
        for root in moved_roots:
            self._on_jump(root)

    def _apply_step(self, event: PendingEvent, underlying: Underlying) -> None:
        end_time, factor = event.start_time + event.duration, 1 + event.percent / 100
        underlying.has_set_price = bool(underlying.anchor_price)
        match event.kind, event.completed_steps:
            case "gap" | "crash", _:
                underlying.anchor_price *= factor ** (1 / _count_steps(event))
            case "volatility_spike", 0:
                underlying.spike_volatility, underlying.spike_end = event.volatility, end_time
            case "volatility_spike", _:
                if underlying.spike_end == end_time:  # otherwise a later spike has replaced this one
                    underlying.spike_volatility = None
            case "halt", 0:
                underlying.halt_end = max(end_time, underlying.halt_end or 0)
                self._set_series_states(event.root, ("open", "preopen"), "halted")
            case "halt", _:
                underlying.anchor_price *= factor
                if underlying.halt_end == end_time:
                    underlying.halt_end = None
                    self._on_jump(event.root)  # so that the series reopen on the new prices
                    self._set_series_states(event.root, ("halted",), None)

    def _set_series_states(self, root: str, old_states: tuple[SeriesState, ...], new_state: SeriesState | None) -> None:
        """On every exchange, set each unexpired series or instrument of `root` that has one of `old_states` to
        `new_state`. None selects the state of that exchange."""
        now = self._core.advance_time()
        for core in self._core.runtime.cores:
            state = core.exchange.state
            for symbol in self._model.list_chain_symbols(root):
                book = state.get_book(symbol)
                if book and book.phase.state in old_states and book.expiry >= state.today:
                    core.submit_command(SetState(now, new_state or state.phase.state, symbol))
