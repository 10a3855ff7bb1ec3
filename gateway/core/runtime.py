"""What the exchanges of one process share: the clock and its timers, the journal and its commits, and the ledger."""

import asyncio
from collections.abc import Iterator
from typing import Protocol

from engine.commands import Tick
from engine.exchange import Exchange
from engine.linkage.linked_market import LinkedMarket, Step
from engine.order import Order
from engine.trading_day.calendar import SECOND
from gateway.configuration.loader import Config
from gateway.core.accounting.ledger import Ledger
from gateway.core.accounting.requotes import RequoteTracker
from gateway.core.accounting.sampler import MarketSampler
from gateway.core.cancel_archiver import CancelArchiver
from gateway.core.clock import Clock, steady_clock
from gateway.core.core import Core
from gateway.core.scheduler import PageScheduler
from gateway.core.underlyings import UnderlyingMove, Underlyings
from gateway.journal.database import JournalError
from gateway.journal.history import History
from gateway.journal.recovery import create_exchanges, save_snapshots
from gateway.journal.writer import Journal

_MAX_TIMER_SECONDS = 60
_SNAPSHOT_THRESHOLD = 50_000  # changed orders and books; recovery reads this many in well under a second


class CommitParticipant(Protocol):
    """Buffers output until the journal commits."""

    def before_commit(self) -> None:
        """Add buffered state to the journal. `Runtime.flush` calls this method before each commit."""

    def after_commit(self) -> None:
        """Send the output that the journal has committed. `Runtime.flush` calls this method after each commit."""


class CommandSource(Protocol):
    """Generates commands as the exchange clock advances."""

    next_due_time: int | None

    def start(self, now: int) -> None:
        """Start the command source at exchange time `now`."""

    def submit_due_commands(self, now: int) -> None: ...


class ClockTask(Protocol):
    """Runs at a time on the exchange clock: after everything that is due earlier, and before anything due later."""

    next_due_time: int

    def run_task(self, target_time: int) -> None:
        """Run the task and increase `next_due_time`. During the call the exchange clock is frozen at the due time.
        `target_time` is the time to which the clock is being advanced."""


class Runtime:
    def __init__(self, config: Config, exchanges: list[Exchange], journal: Journal, clock: Clock) -> None:
        """Create a Core for each of `exchanges`, which are those of `config`, in order."""
        self.journal, self.clock = journal, clock
        self.history = History(journal)
        self.sources: list[CommandSource] = []
        self.clock_task: ClockTask | None = None
        self.underlyings = Underlyings()
        self.reset_count = 0
        self.loop = asyncio.get_running_loop()
        self.failure: asyncio.Future[JournalError] = self.loop.create_future()
        self._participants: dict[CommitParticipant, None] = {}
        self._is_flush_scheduled = self.has_state_changes = False
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due_time: int | None = None
        self.scheduler = PageScheduler(self.flush, self.report_failure)
        self.cancel_archiver = CancelArchiver(self.history, self.scheduler)
        self.cores = [Core(self, *pair) for pair in zip(config.list_exchanges(), exchanges, strict=True)]
        self._default_core = self.cores[0]
        self.linked_market = LinkedMarket(exchanges) if len(exchanges) > 1 else None
        self._start_accounting()
        self.underlyings.listeners.append(self._record_move)

    def find_core(self, exchange_name: str) -> Core | None:
        """Return the core of the exchange `exchange_name`, or None if there is no such exchange."""
        return next((core for core in self.cores if core.config.name == exchange_name), None)

    def get_core(self, exchange_name: str | None) -> Core:
        """Return the core of `exchange_name`, from the configuration or an Order. None or "" selects the first."""
        return self.find_core(exchange_name or "") or self._default_core

    def find_live_order(self, order_id: int) -> Order | None:
        """Return the open order `order_id` on any exchange, or None."""
        return next(filter(None, (core.exchange.state.orders.get(order_id) for core in self.cores)), None)

    @property
    def next_deadline(self) -> int:
        """No timer of any exchange is due before this time."""
        return (self.linked_market or self._default_core.exchange.state).next_deadline

    def publish_steps(self, steps: Iterator[Step]) -> None:
        """Run the `steps` of the linked market, and publish the events of each on its exchange."""
        for index, events in steps:
            self.cores[index].publish_step(events)

    def _start_accounting(self) -> None:
        state = self._default_core.exchange.state  # its books have the other exchanges' prices as their away market
        self.sampler = MarketSampler(self.history, state.now)
        self.requotes = RequoteTracker(self.journal)
        self.ledger = Ledger(self.history, state, self.sampler)

    def _record_move(self, move: UnderlyingMove) -> None:
        for core in self.cores if move.is_jump else ():
            self.requotes.record_move(core.exchange.state, move.root, move.time)

    def sample_markets(self, now: int) -> None:
        """Take each market sample that is due by `now`, after the engine's timers that are due before it."""
        core = self._default_core
        while (due_time := self.sampler.next_due_time) <= now:
            if self.next_deadline < due_time:
                core.submit_command(Tick(due_time - 1))
            self.sampler.take_sample(core.exchange.state, min(self.next_deadline, now))

    def _submit_tick_if_sample_is_due(self) -> None:
        if (now := self._default_core.advance_time()) >= self.sampler.next_due_time:
            self._default_core.submit_command(Tick(now))

    def update_ledger(self) -> bool:
        """Do one page of the ledger's work, and return True if more remains. After False, `ledger.tables` is up to date
        until the next command."""
        self._submit_tick_if_sample_is_due()
        self.schedule_flush()
        return self.ledger.process_page()

    def settle_trades(self, symbols: set[str]) -> None:
        self.ledger.settle_trades(symbols)

    def register_commit_participant(self, participant: CommitParticipant) -> None:
        self._participants[participant] = None
        self.schedule_flush()

    def schedule_flush(self) -> None:
        """Schedule `flush` to run after the event loop has handled every ready socket, so that one commit covers the
        input of all sockets."""
        if not self._is_flush_scheduled:
            self._is_flush_scheduled = True
            self.loop.call_soon(self._flush_if_scheduled)

    def _flush_if_scheduled(self) -> None:
        if self._is_flush_scheduled:
            self.flush()

    def flush(self) -> None:
        """Flush the buffered state and output: call `before_commit` on each registered participant, commit the journal,
        and then call `after_commit` on each participant."""
        if self.failure.done():
            return
        prepared: dict[CommitParticipant, None] = {}
        try:
            while self._participants:  # preparing one participant can register another
                participants, self._participants = self._participants, {}
                for participant in participants:
                    participant.before_commit()
                prepared |= participants
            if self.has_state_changes:
                self._save_state_changes()
            self.journal.commit()
        except JournalError as error:
            self.report_failure(error)
            return
        self._is_flush_scheduled = False
        for participant in prepared:
            participant.after_commit()
        if self.sampler.new_fills:
            self.sampler.schedule_markouts()
        self._schedule_timer()

    def report_failure(self, error: JournalError) -> None:
        """Record the journal `error` as fatal. No further batch is committed or sent, and the server stops."""
        if not self.failure.done():
            self.failure.set_result(error)

    def _save_state_changes(self) -> None:
        """Add the exchanges' state changes to the journal, or save a snapshot if one is due or the journal is not
        persistent. One batch has the changes of every exchange, so a routed trade is stored on both or on neither."""
        journal, self.has_state_changes = self.journal, False
        if not journal.folder.is_persistent or (
            journal.changes_since_snapshot > _SNAPSHOT_THRESHOLD and self._is_snapshot_due()
        ):
            self.save_snapshot()
            return
        for core in self.cores:
            if core.has_state_changes or core.exchange.state.dirty.books:
                core.has_state_changes, changes = False, core.exchange.take_changes()
                if core is not self._default_core:
                    changes.exchange = core.config.name
                journal.add_changes(changes)

    def _is_snapshot_due(self) -> bool:
        states = [core.exchange.state for core in self.cores]
        snapshot_cost = sum(len(state.orders) + len(state.books) for state in states)
        return (
            self.journal.changes_since_snapshot > _SNAPSHOT_THRESHOLD + snapshot_cost
            and not any(state.dirty.close_times for state in states)
            and not self.cancel_archiver.pending_page_count
        )

    def save_snapshot(self) -> None:
        for core in self.cores:
            core.exchange.state.clear_dirty_set()
        if self.journal.folder.is_persistent:
            save_snapshots(self.journal, [core.exchange for core in self.cores])

    def add_command_source(self, source: CommandSource) -> None:
        source.start(self.clock.now())
        self.sources.append(source)

    def recreate_exchanges(self, now: int | None, is_frozen: bool) -> None:
        """Run step 1 of a reset: restart the clock and create empty exchanges, preserving the id counters. The clock
        starts at `now`, if given, and is stopped if `is_frozen` is True."""
        steady_clock.synchronize_time()
        clock, core = self.clock, self._default_core
        clock.offset, clock.frozen_at = 0, None
        if now is not None or is_frozen:
            clock.set_time(clock.now() if now is None else now, is_frozen)
        exchanges = create_exchanges(core.config, clock.now(), core.exchange.state.counters)
        for core, exchange in zip(self.cores, exchanges, strict=True):
            core.exchange = exchange
        self.linked_market = self.linked_market and LinkedMarket(exchanges)

    def erase_history(self) -> None:
        """Run step 2 of a reset, after every port has been logged out: erase the journal and restart the command
        sources."""
        self.cancel_archiver.discard_pages()
        self.journal.erase_history()
        self._start_accounting()
        self.journal.save_value("clock", self.clock)
        self.save_snapshot()
        self.flush()
        self.reset_count += 1
        for source in self.sources:
            source.start(self.clock.now())
        self.process_due_timers()

    def set_clock(self, now: int, is_frozen: bool) -> None:
        """Set the exchange clock to `now`, in nanoseconds since the epoch, and stop the clock if `is_frozen` is
        True."""
        self.clock.set_time(now, is_frozen)
        self.journal.save_value("clock", self.clock)
        self.process_due_timers()

    def process_due_timers(self) -> None:
        """Run the clock task, engine deadlines and command sources that are due at the current exchange clock time."""
        target_time, frozen_at = self.clock.now(), self.clock.frozen_at
        while self.clock_task and self.clock_task.next_due_time <= target_time:
            self.clock.frozen_at = max(self.clock_task.next_due_time, self._default_core.exchange.state.now)
            try:
                self._submit_due_commands()
                self.clock_task.run_task(target_time)
            finally:
                self.clock.frozen_at = frozen_at
        self._submit_due_commands()
        if self.sampler.markout_times:
            self._submit_tick_if_sample_is_due()
        self._timer_due_time = None
        self.schedule_flush()

    def _submit_due_commands(self) -> None:
        now = self.clock.now()
        for source in self.sources:
            if source.next_due_time is not None and source.next_due_time <= now:
                source.submit_due_commands(now)
        self._default_core.advance_time()

    def process_overdue_timers(self) -> None:
        """Run the timers that became due when the system clock was stepped forward, which the event loop's monotonic
        timer does not detect."""
        if self._timer_due_time is not None and self._timer_due_time < self.clock.now():
            self.process_due_timers()

    def _schedule_timer(self) -> None:
        due_time = self.next_deadline
        if self.clock_task:
            due_time = min(due_time, self.clock_task.next_due_time)
        for source in self.sources:
            due_time = min(due_time, source.next_due_time or due_time)
        if markout_times := self.sampler.markout_times:  # once a second, so that samples do not pile up for an order
            due_time = min(due_time, markout_times[0] - markout_times[0] % SECOND + SECOND)
        if due_time != self._timer_due_time:
            if self._timer:
                self._timer.cancel()
            self._timer_due_time = due_time
            if self.clock.frozen_at is None:
                delay_seconds = min(_MAX_TIMER_SECONDS, (due_time - self.clock.now()) / 1e9 + 0.001)
                self._timer = self.loop.call_later(delay_seconds, self.process_due_timers)
