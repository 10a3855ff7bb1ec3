"""The engine's entry point. It is deterministic: the same commands always produce the same events."""

from collections.abc import Callable
from typing import Any, Final

from engine import changes, commands, snapshot
from engine.auctions.cross_entry import handle_new_cross
from engine.complex import strategies
from engine.complex.matching import rematch_strategies
from engine.complex.orders import handle_new_complex_order
from engine.events import Event
from engine.orders import mass_cancel, request_handlers
from engine.quotes import bulk_messages, quote_updates
from engine.quotes.obligations import ObligationStatus
from engine.risk import overrides, resets
from engine.series import get_expiry
from engine.simulation import auto_response_scheduler, manual_overrides
from engine.state import Counters, State
from engine.trading_day import listings, transitions
from engine.venue import Setup

_HANDLERS: Final[dict[type, Callable[[State, Any], None]]] = {
    commands.Tick: lambda state, command: None,
    commands.NewOrder: request_handlers.handle_new_order,
    commands.NewComplexOrder: handle_new_complex_order,
    commands.StrategyRequest: strategies.handle_strategy_request,
    commands.NewCross: handle_new_cross,
    commands.Replace: request_handlers.handle_replace,
    commands.Cancel: request_handlers.handle_cancel,
    commands.StatusRequest: request_handlers.handle_status_request,
    commands.MarkPending: request_handlers.report_pending_request,
    commands.MassCancel: mass_cancel.handle_mass_cancel,
    commands.BulkMessage: bulk_messages.handle_bulk_message,
    commands.QuoteUpdate: quote_updates.handle_quote_update,
    commands.CancelQuotes: bulk_messages.cancel_quotes,
    commands.ResetRisk: resets.handle_risk_reset,
    commands.OpenPort: lambda state, command: state.open_port(command.port, command.member),
    commands.LoggedOn: transitions.restate_carried_orders,
    commands.Disconnected: mass_cancel.cancel_on_disconnect,
    commands.SetAway: manual_overrides.set_away_market,
    commands.SetState: manual_overrides.set_trading_state,
    commands.ListSeries: manual_overrides.list_series,
    commands.SetClassState: listings.set_class_state,
    commands.DelistSeries: listings.delist_series,
    commands.AdjustClass: listings.adjust_class,
    commands.EndDay: transitions.end_day,
    commands.ForceFill: manual_overrides.force_fill,
    commands.ForceCancel: manual_overrides.force_cancel,
    commands.AmendTrade: manual_overrides.amend_trade,
    commands.RejectNext: manual_overrides.add_pending_reject,
    commands.ClearPendingRejects: manual_overrides.clear_pending_rejects,
    commands.AddAutoResponse: auto_response_scheduler.add_rule,
    commands.RemoveAutoResponses: auto_response_scheduler.remove_rules,
    commands.SetRiskLimit: overrides.set_risk_limit,
    commands.ChangeRiskCounter: overrides.change_risk_counter,
}


class Exchange:
    def __init__(self, state: State) -> None:
        self.state = state

    @classmethod
    def create(cls, setup: Setup, now: int, counters: Counters | None = None) -> Exchange:
        """Return an empty exchange configured by `setup`, with its clock at the timestamp `now`. Pass the id `counters`
        of an earlier exchange to avoid reusing ids."""
        return cls(State(setup, now, counters or Counters()))

    @classmethod
    def restore(cls, setup: Setup, saved_snapshot: snapshot.Snapshot) -> Exchange:
        """Return an exchange configured by `setup`, with the state in `saved_snapshot`."""
        return cls(snapshot.restore_state(setup, saved_snapshot))

    def take_snapshot(self) -> snapshot.Snapshot:
        return snapshot.take_snapshot(self.state)

    def take_changes(self) -> changes.Changes:
        """Return the state changes since the last call."""
        return changes.take_changes(self.state)

    def apply_command(self, command: commands.Command) -> list[Event]:
        """Run the timers that are due at `command.time`, apply `command`, and return the events. The clock never moves
        backwards.

        If `command` raises InvalidCommandError, the timers' events are returned with the events of the next command."""
        state = self.state
        if command.time >= state.next_deadline:
            transitions.advance_clock(state, command.time)
        if command.time > state.now:
            state.now = command.time
        _HANDLERS[type(command)](state, command)
        return self.finish_command()

    def finish_command(self) -> list[Event]:
        """Run the rules that react to any change, and return the events since the last call."""
        state = self.state
        if state.books_to_rematch:
            rematch_strategies(state)
        if state.auctions:
            transitions.conclude_early_terminated_auctions(state)
        if state.auto_responses.by_port:
            auto_response_scheduler.start_auto_responses(state)
            rematch_strategies(state)
        events, state.events = state.events, []
        return events

    def list_obligation_statuses(self, now: int) -> list[ObligationStatus]:
        """MM-2: return each market maker's quoting obligation status as of the timestamp `now`."""
        state = self.state
        now = max(now, state.now)
        phases = (
            (symbol, book.phase if (book := state.books.get(symbol)) else state.phase) for symbol in state.listed_series
        )
        return state.obligations.list_statuses(
            (symbol, phase.get_open_duration_ns(now)) for symbol, phase in phases if get_expiry(symbol) >= state.today
        )
