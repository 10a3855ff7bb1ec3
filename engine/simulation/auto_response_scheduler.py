"""CTRL-3: scheduling of auto-responses, and the commands that add and remove their rules."""

from msgspec.structs import replace

from engine.commands import AddAutoResponse, InvalidCommandError, RemoveAutoResponses
from engine.events import Accepted, Replaced
from engine.pricing.repricing import reprice_book
from engine.simulation.auto_response_actions import (
    build_rule_reason,
    execute_next_partial_fill,
    find_rule_for_order,
    is_book_open,
)
from engine.simulation.auto_responses import MAX_RULES_PER_PORT, PendingResponse
from engine.state import State
from engine.trading_day.calendar import MILLISECOND


def validate_rule_symbol(state: State, symbol: str | None) -> None:
    """Raise InvalidCommandError if no order can match a rule for `symbol`."""
    if symbol and not (
        state.is_listed(symbol)
        or state.can_list_on_demand(symbol)
        or state.is_known_root(symbol)
        or symbol in map(str.upper, state.instruments)
    ):
        raise InvalidCommandError("symbol", f"{symbol} is neither a listed series nor a root")


def add_rule(state: State, command: AddAutoResponse) -> None:
    rule, auto_responses = command.reply, state.auto_responses
    account = state.accounts.get(rule.port)
    if account is None or account.port.purge:
        raise InvalidCommandError("port", f"{rule.port} is not a port that takes orders")
    validate_rule_symbol(state, rule.symbol)
    port_rules = auto_responses.by_port.get(rule.port, [])
    if len(port_rules) >= MAX_RULES_PER_PORT:
        raise InvalidCommandError("port", f"a port has at most {MAX_RULES_PER_PORT} standing replies; remove some")
    auto_responses.update_rules(replace(rule, id=auto_responses.saved.last + 1), ())


def remove_rules(state: State, command: RemoveAutoResponses) -> None:
    """Remove the auto-response rule `command.id`, or every rule of the port if `command.id` is None. Discard the
    pending responses of the removed rules."""
    auto_responses = state.auto_responses
    auto_responses.update_rules(
        None, [rule for rule in auto_responses.by_port.get(command.port, ()) if command.id in (None, rule.id)]
    )
    for pending in [
        candidate for candidate in auto_responses.pending.values() if candidate.rule_id not in auto_responses.by_id
    ]:
        _discard_pending_response(state, pending)


def _discard_pending_response(state: State, pending_response: PendingResponse) -> None:
    auto_responses = state.auto_responses
    del auto_responses.pending[pending_response.order_id]
    state.dirty.pending_responses.add(pending_response.order_id)
    if pending_response.due is not None:
        state.timers.discard((pending_response.due, "reply", pending_response.order_id))
        return
    auto_responses.suspended[pending_response.symbol].remove(pending_response.order_id)
    if not auto_responses.suspended[pending_response.symbol]:
        del auto_responses.suspended[pending_response.symbol]


def run_pending_response(state: State, pending_response: PendingResponse, delay_ms: int = 0) -> None:
    """Execute the next step of the auto-response `pending_response` after `delay_ms` (immediately if 0), and then its
    remaining steps. Stop if the order has closed."""
    order, rule = state.orders.get(pending_response.order_id), state.auto_responses.by_id[pending_response.rule_id]
    if pending_response.order_id in state.auto_responses.pending:
        _discard_pending_response(state, pending_response)
    while order and order.open and pending_response.parts:
        book = state.books[order.symbol]
        is_ready = rule.kind == "cancel" or (order.location == "book" and is_book_open(book))
        if delay_ms or not is_ready:
            state.schedule_auto_response(
                replace(pending_response, due=state.now + delay_ms * MILLISECOND if is_ready else None)
            )
            return
        if rule.kind == "cancel":
            state.cancel_order(order, build_rule_reason(rule))
        else:
            execute_next_partial_fill(state, order, rule, pending_response.parts)
        reprice_book(state, book)
        pending_response, delay_ms = replace(pending_response, parts=pending_response.parts - 1), rule.interval_ms


def _list_resumable_responses(state: State) -> list[PendingResponse]:
    """Return the suspended auto-responses in `state` whose orders can now trade or have closed, sorted by order id."""
    ready = []
    for symbol, order_ids in state.auto_responses.suspended.items():
        if (book := state.books.get(symbol)) is None or is_book_open(book):
            ready += [
                order_id
                for order_id in order_ids
                if (order := state.orders.get(order_id)) is None or order.location == "book"
            ]
    return [state.auto_responses.pending[order_id] for order_id in sorted(ready)]


def resume_pending_responses(state: State) -> None:
    """Resume the auto-responses in `state` that were suspended until an opening, a stop trigger or an auction's end,
    oldest order first."""
    while ready := _list_resumable_responses(state):
        for pending in ready:
            run_pending_response(state, pending, state.auto_responses.by_id[pending.rule_id].delay_ms)


def start_auto_responses(state: State) -> None:
    """CTRL-3: start the auto-response for each new or replaced order in `state`, after matching. A replaced order keeps
    its pending partial fills."""
    for order_id in [event.order.id for event in state.events if isinstance(event, Accepted | Replaced)]:
        order = state.orders.get(order_id)
        if order and order_id not in state.auto_responses.pending and (rule := find_rule_for_order(state, order)):
            run_pending_response(state, PendingResponse(order_id, order.symbol, rule.id, rule.parts), rule.delay_ms)
    resume_pending_responses(state)
