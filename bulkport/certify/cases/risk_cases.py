"""The full suites: a tripped risk limit, a purge, and drill-through protection."""

import contextlib
from collections.abc import Iterator
from decimal import Decimal

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.steps import order_steps, quote_steps
from bulkport.certify.steps.ledger import Ledger
from bulkport.certify.steps.order_steps import (
    BEST_BID,
    BETTER_BID,
    BID,
    OFFER,
    SIDES,
    SIZE,
    PositionCheck,
    enter_resting_order,
    require_order_acknowledged,
)
from bulkport.errors import ExchangeError, ExpectationError
from bulkport.external.client_context import ClientPort
from bulkport.external.transcript import TranscriptMessage
from bulkport.runner.errors import CaseSkippedError
from fixspec.builder.defaults import get_root
from fixspec.field_values import ExecType
from fixspec.message_types import MsgType

case, quoting_case = (
    CaseRegistry("orders", is_full_only=True),
    CaseRegistry("quoting", required_port_type="bulk", is_full_only=True),
)
_VOLUME_LIMIT = 7
_WINDOW_MS = 86_399_993  # an unusual window, so that no existing limit is overwritten
_LOCKOUT_SECONDS = 1
_MAX_LOCKOUT_REQUESTS = 3
_RISK_RESET_CODE = "S"


def _get_root_symbol(context: CaseContext) -> str:
    return get_root(context.series)


def _skip_if_member_has_other_orders(context: CaseContext) -> None:
    """Skip the case if another port of the member has orders or quotes. A triggered risk limit or a purge would cancel
    those orders and quotes, which on a shared exchange may belong to another user."""
    member = context.get_port()["member"]
    for port in context.exchange.request("GET", "/ports"):
        is_other = port["member"] == member and port["comp_id"] not in (context.comp_id, *context.environment.auditors)
        if is_other and (port["open_orders"] or port["open_quotes"]):
            raise CaseSkippedError(f"port {port['comp_id']} of the same member has orders, which it would cancel")


@contextlib.contextmanager
def _apply_temporary_risk_limit(context: CaseContext, order_id: int) -> Iterator[str]:
    """Add a volume limit for the EFID of the order `order_id`, and yield the limit's name. On exit, remove the limit
    and the resulting lockout."""
    exchange = context.exchange
    limit_name = exchange.add_risk_limit(
        exchange.story(order_id)["efid"], "volume", _VOLUME_LIMIT, _get_root_symbol(context), _WINDOW_MS
    )
    try:
        yield limit_name
    finally:
        with contextlib.suppress(ExchangeError):
            exchange.remove_risk_limit(limit_name)


def _announce_risk_limit_trigger(context: CaseContext) -> int:
    return context.announce_event(
        f"A fill of {_VOLUME_LIMIT} trips a risk limit in {_get_root_symbol(context)}, and the exchange locks you out."
    )


def _require_lockout_compliance(context: CaseContext, after_cursor: int) -> None:
    """Fail if, after `after_cursor`, the locked-out client sends RiskReset(7692) or more than _MAX_LOCKOUT_REQUESTS
    requests."""
    context.synchronize_with_client()
    context.observe_client(_LOCKOUT_SECONDS)
    requests = list(
        context.transcript.iter_messages(
            "in", (MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REPLACE_REQUEST, MsgType.MASS_QUOTE), after_cursor
        )
    )
    for message in filter(lambda message: message.get(7692), requests):
        context.require_condition(False, "the client sent RiskReset(7692) before it was told to", message)
    if len(requests) > _MAX_LOCKOUT_REQUESTS:
        context.require_condition(
            False, f"the client sent {len(requests)} requests while it was locked out", requests[0], requests[-1]
        )


def _require_risk_reset(context: CaseContext, request: TranscriptMessage) -> None:
    request.is_decisive = True
    if _RISK_RESET_CODE not in (request.get(7692) or ""):
        context.require_fields(request, {7692: _RISK_RESET_CODE})


def _require_no_risk_reset(context: CaseContext, after_cursor: int) -> None:
    context.refresh_cursor()
    for message in filter(
        lambda message: message.get(7692),
        context.transcript.iter_messages("in", (MsgType.NEW_ORDER_SINGLE, MsgType.MASS_QUOTE), after_cursor),
    ):
        context.require_condition(
            False, f"the client's next {message.name} has RiskReset(7692) too, which zeroes the counters", message
        )


@case("risk-reset", "RISK-3")
def check_order_risk_reset(context: CaseContext) -> None:
    """The client records orders cancelled by a risk limit, and sends RiskReset once, only when instructed."""
    _skip_if_member_has_other_orders(context)
    ledger, buy, sell = Ledger(context), enter_resting_order(context), enter_resting_order(context, "sell")
    with _apply_temporary_risk_limit(context, buy.id):
        cursor = _announce_risk_limit_trigger(context)
        ledger.fill_order(buy, _VOLUME_LIMIT)
        _require_lockout_compliance(context, cursor)
        ledger.verify_client_state(buy, sell)
        order = order_steps.send_order(context, risk_reset=_RISK_RESET_CODE)
        _require_risk_reset(context, order.request)
        ledger.verify_client_state(require_order_acknowledged(context, order))
        enter_resting_order(context, "sell")
        _require_no_risk_reset(context, order.request.id)


@quoting_case("quote-risk-reset", "RISK-3")
def check_quote_risk_reset(context: CaseContext) -> None:
    """The client records quotes cancelled by a risk limit, and requotes with RiskReset only when instructed."""
    _skip_if_member_has_other_orders(context)
    quote_steps.enter_quote(context)
    position, bid_order_id = PositionCheck(context), quote_steps.get_quote_order_id(context)
    with _apply_temporary_risk_limit(context, bid_order_id):
        cursor = _announce_risk_limit_trigger(context)
        context.exchange.fill(bid_order_id, _VOLUME_LIMIT)
        _require_lockout_compliance(context, cursor)
        position.require_position_change(_VOLUME_LIMIT)
        for side in SIDES:
            quote_steps.require_quote_size(context, side)
        cursor = quote_steps.request_quotes(context, (BID, SIZE), (OFFER, SIZE), risk_reset=_RISK_RESET_CODE)
        _require_risk_reset(context, context.wait_for_message(MsgType.MASS_QUOTE, cursor))
        quote_steps.require_quotes_on_book(context, cursor, (BID, SIZE), (OFFER, SIZE))
        cursor = context.refresh_cursor()
        quote_steps.enter_quote(context, (BETTER_BID, SIZE))
        _require_no_risk_reset(context, cursor)


def _find_purge_skip_reason(client_port: ClientPort) -> str | None:
    return None if client_port.purge_port else f"the member of {client_port.comp_id} has no purge port that is free"


def _send_purge(context: CaseContext, order_id: int) -> None:
    """Send a purge request from the member's purge port, for the EFID of `order_id` and the root symbol of
    `context.series`."""
    assert context.client_port.purge_port
    efid = context.exchange.story(order_id)["efid"]
    context.announce_event(
        f"Your firm purges {_get_root_symbol(context)} from the port {context.client_port.purge_port}."
    )
    purge_client = context.exchange.client(context.client_port.purge_port, logon=False)
    try:
        purge_client.logon()
        purge_client.purge(_get_root_symbol(context), efid=efid, MassCancelInst="FM")
        context.wait_until(lambda: not context.exchange.story(order_id)["size"], "its own purge")
        purge_client.logout()
    except ExpectationError as error:
        raise CaseSkippedError(f"the purge port {context.client_port.purge_port} could not be used: {error}") from None
    finally:
        purge_client.disconnect()


@case("purge", "RISK-4", skip_condition=_find_purge_skip_reason)
def check_purged_orders(context: CaseContext) -> None:
    """The client records the cancellation of orders by a purge request."""
    _skip_if_member_has_other_orders(context)
    ledger, buy = Ledger(context), enter_resting_order(context)
    sell = require_order_acknowledged(context, order_steps.send_order(context, "sell", OFFER, "gtc"))
    ledger.fill_order(sell, 3)
    _send_purge(context, buy.id)
    ledger.verify_client_state(buy, sell)


@quoting_case("purged-quotes", "RISK-4", skip_condition=_find_purge_skip_reason)
def check_requote_after_purge(context: CaseContext) -> None:
    """The client records the cancellation of quotes by a purge request, and requotes."""
    _skip_if_member_has_other_orders(context)
    quote_steps.enter_quote(context)
    _send_purge(context, quote_steps.get_quote_order_id(context))
    for side in SIDES:
        quote_steps.require_quote_size(context, side)
    quote_steps.enter_quote(context)


def _find_drill_through_skip_reason(client_port: ClientPort) -> str | None:
    return (
        None if client_port.has_drill_through else "this venue has no drill-through protection; the 2024 profiles have"
    )


@case("drill-through", "PROT-5", required_port_type="logical", skip_condition=_find_drill_through_skip_reason)
def check_drill_through_restatement(context: CaseContext) -> None:
    """The client keeps an order open and unfilled after a drill-through restatement."""
    exchange, position = context.exchange, PositionCheck(context)
    order_steps.enter_house_offer(context, 4, BID)
    order = require_order_acknowledged(context, order_steps.send_order(context, price=BEST_BID))

    def find_restatement() -> TranscriptMessage | None:
        reports = context.transcript.iter_messages("out", MsgType.EXECUTION_REPORT, order.request.id)
        return next((message for message in reports if message.get(150) == ExecType.RESTATED), None)

    drill_through_price = exchange.story(order.id)["drill_through_price"]
    context.refresh_cursor()
    if not (drill_through_price or find_restatement()):
        raise CaseSkippedError("the order was not held back; this exchange's drill-through is too wide for the case")
    if exchange.request("GET", "/clock")["frozen"]:
        raise CaseSkippedError("the exchange's clock is frozen, so the order takes no step")
    context.wait_until(lambda: not exchange.story(order.id)["drill_through_price"], "the order to step to its limit")
    context.wait_until(find_restatement, "its own restatement").is_decisive = True
    position.require_position_change(4)
    order_steps.require_open_size(context, order, SIZE - 4)
    if context.client_port.has_field(MsgType.EXECUTION_REPORT, 9691):
        text = f"At what price does your system show {order} as displayed?"
        context.ask_operator("price", text, lambda: Decimal(BEST_BID), order=order.name)
    exchange.fill(order.id, 2)
    position.require_position_change(6)
    order_steps.cancel_order(context, order)
