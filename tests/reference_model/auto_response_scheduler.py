"""CTRL-3: the timing of each part of an auto-response."""

from msgspec.structs import replace

from tests.reference_model.auto_responses import PendingResponse, execute_next_partial_fill, find_rule
from tests.reference_model.market import MILLISECOND
from tests.reference_model.resting_orders import reprice_series


def add_rule(model, command):
    model.last_rule_id += 1
    model.replies.append(replace(command.reply, id=model.last_rule_id))


def remove_rules(model, command):
    model.replies = [rule for rule in model.replies if rule.port != command.port or command.id not in (None, rule.id)]
    for order in model.list_live_orders():
        if order.pending_response and order.pending_response.reply not in model.replies:
            model.record_case("a removed reply stops")
            order.pending_response = None


def _can_respond(order):
    return order.pending_response.reply.kind == "cancel" or (order.location == "book" and order.series.state == "open")


def run_pending_response(model, order, delay_ms=0):
    while order.open and order.pending_response:
        rule, parts, _ = order.pending_response
        if delay_ms or not _can_respond(order):
            order.pending_response = PendingResponse(
                rule, parts, model.now + delay_ms * MILLISECOND if _can_respond(order) else None
            )
            return
        order.pending_response = PendingResponse(rule, parts - 1, model.now) if parts > 1 else None
        if rule.kind == "cancel":
            model.record_case("a reply cancels")
            model.cancel_order(order, "CTRL-3")
        else:
            execute_next_partial_fill(model, order, rule, parts)
        reprice_series(model, order.series)
        delay_ms = rule.interval_ms


def resume_pending_responses(model):
    while ready := [
        order
        for order in model.list_live_orders()
        if order.pending_response and order.pending_response.due is None and _can_respond(order)
    ]:
        for order in sorted(ready, key=lambda order: order.creation_number):
            model.record_case("a reply that waited goes on")
            run_pending_response(model, order, order.pending_response.reply.delay_ms)


def start_auto_responses(model):
    """Start the auto-responses for this command's orders, after matching."""
    for order in list(model.accepted_orders):
        if order.open and not order.pending_response and (rule := find_rule(model, order, "fill", "cancel")):
            order.pending_response = PendingResponse(rule, rule.parts)
            run_pending_response(model, order, rule.delay_ms)
    resume_pending_responses(model)
