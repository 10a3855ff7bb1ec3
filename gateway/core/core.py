"""Applies the commands of one exchange, and publishes their events. The Runtime commits each batch to the journal
before any of its bytes are sent."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from engine.commands import Command, NewOrder, Tick
from engine.events import BatchCancelled, Event, Filled, OrderEvent
from engine.exchange import Exchange
from engine.linkage.linked_market import publish_quotes
from gateway.configuration.loader import Config
from gateway.core.accounting.ledger import Ledger
from gateway.core.report_router import ReportRouter

if TYPE_CHECKING:
    from gateway.core.runtime import Runtime


class Core:
    """One exchange, as its ports, feeds and control routes see it."""

    def __init__(self, runtime: Runtime, config: Config, exchange: Exchange) -> None:
        self.runtime, self.config, self.exchange = runtime, config, exchange
        self.router = ReportRouter()
        self.listeners: list[Callable[[list[Event]], None]] = [self.router.route_events]
        self.before_order: Callable[[NewOrder], None] | None = None  # runs before the engine gets a client order
        self.before_command: Callable[[Command], None] | None = None  # may submit other commands first
        self.after_command: Callable[[list[Event]], None] | None = None  # gets every command's events, unfiltered
        self.has_state_changes = False
        # The shared services that a port uses.
        self.journal, self.history, self.clock, self.loop = (
            runtime.journal,
            runtime.history,
            runtime.clock,
            runtime.loop,
        )
        self.scheduler, self.cancel_archiver = runtime.scheduler, runtime.cancel_archiver
        self.underlyings, self.failure, self.report_failure = (
            runtime.underlyings,
            runtime.failure,
            runtime.report_failure,
        )
        self.flush, self.schedule_flush = runtime.flush, runtime.schedule_flush
        self.register_commit_participant = runtime.register_commit_participant
        self.add_command_source, self.update_ledger = runtime.add_command_source, runtime.update_ledger

    @property
    def reset_count(self) -> int:
        return self.runtime.reset_count

    @property
    def ledger(self) -> Ledger:
        return self.runtime.ledger

    def apply_command(self, command: Command) -> list[Event]:
        """Apply `command` to the exchange and return the resulting events, which the caller must publish."""
        runtime = self.runtime
        if self.before_command:
            self.before_command(command)
        if command.time >= runtime.sampler.next_due_time:
            runtime.sample_markets(command.time)
        if linked_market := runtime.linked_market:
            if command.time >= linked_market.next_deadline:
                runtime.publish_steps(linked_market.iter_due_steps(command.time))
            linked_market.set_time(command.time)
        if runtime.requotes.pending_moves:
            runtime.requotes.record_command(self.exchange.state, command)
        self.has_state_changes = runtime.has_state_changes = True
        runtime.schedule_flush()
        events = self.exchange.apply_command(command)
        if self.after_command:
            self.after_command(events)
        return events

    def publish_events(self, events: list[Event]) -> None:
        """Record and report `events`. Then let the linked exchanges react to this exchange's new prices."""
        if (linked_market := self.runtime.linked_market) is None:
            self._dispatch_events(events)
            return
        publish_quotes(self.exchange.state)
        self._dispatch_events(events)
        if linked_market.has_away_changes():
            self.runtime.publish_steps(linked_market.iter_repricing_steps())

    def publish_step(self, events: list[Event]) -> None:
        """Record and report the `events` of a step that the linked market has run on this exchange."""
        self.has_state_changes = self.runtime.has_state_changes = True
        self.schedule_flush()
        if self.after_command:
            self.after_command(events)
        self._dispatch_events(events)

    def _dispatch_events(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, OrderEvent):
                self.journal.events.append(event)
                if isinstance(event, Filled):
                    self.runtime.sampler.new_fills.append(event)
            elif isinstance(event, BatchCancelled):
                self.cancel_archiver.add_batch(event)
        for listener in self.listeners:
            listener(events)
        self.exchange.state.changed_symbols.clear()

    def submit_command(self, command: Command) -> list[Event]:
        events = self.apply_command(command)
        self.publish_events(events)
        return events

    def advance_time(self) -> int:
        """Return the timestamp for a new command, after submitting a separate Tick if an engine deadline has passed."""
        now = self.clock.now()
        if now >= (self.runtime.linked_market or self.exchange.state).next_deadline:
            self.submit_command(Tick(now))
        return now
