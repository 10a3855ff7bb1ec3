"""The cases that only a BOE client gets: its login, heartbeats, replay, sequence numbers and quote results."""

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.cases.recovery_cases import enter_resting_bid
from bulkport.certify.steps import order_steps, quote_steps
from bulkport.certify.steps.ledger import Ledger
from bulkport.certify.steps.order_steps import BETTER_BID, BID, OFFER, SIDES, SIZE, PositionCheck
from bulkport.external.operators.driver import InstructionRefusedError
from bulkport.external.session_steps import (
    drop_connection,
    open_session,
    request_logon,
    resume_session,
    wait_for_disconnect,
)
from bulkport.runner.errors import CaseSkippedError
from fixspec.binary.boe import SILENCE_TIMEOUT_SECONDS
from fixspec.message_types import MsgType

session_case = CaseRegistry("session")
order_case = CaseRegistry("orders")
quoting_case = CaseRegistry("quoting", required_port_type="bulk")
_UNTIL_CLEARED_MS = 600_000
_DRIVER_REPLAY_SECONDS, _PERSON_REPLAY_SECONDS = 0.5, 3  # a client may time out a longer silence
_EXECUTION_MATCH = {"ExecType": "Trade"}
_LOW_AWAY_OFFER = "0.10"


def _recover_session(context: CaseContext, after_cursor: int) -> None:
    """Wait for the disconnect after `after_cursor`, and until the client has logged in and read the replay."""
    wait_for_disconnect(context, after_cursor)
    resume_session(context, after_cursor)
    context.require_all_messages_processed()


@session_case("boe-login", handles_logon=True)
def check_login(context: CaseContext) -> None:
    """The client logs in with its SessionId and SessionSubId, and stays connected through ReplayComplete."""
    open_session(context)
    context.require_all_messages_processed()
    context.require_same_connection()


@session_case("boe-heartbeat")
def check_idle_heartbeats(context: CaseContext) -> None:
    """The client keeps an idle session alive with ClientHeartbeats."""
    idle_seconds = SILENCE_TIMEOUT_SECONDS + 1
    cursor = context.announce_event(f"For {idle_seconds} s only heartbeats pass.")
    context.observe_client(idle_seconds)
    context.require_same_connection()
    context.wait_for_message(MsgType.HEARTBEAT, cursor, "a ClientHeartbeat")


@session_case("boe-replay", "CTRL-2")
def check_replay_after_disconnect(context: CaseContext) -> None:
    """The client asks for a replay after a disconnect, and books each missed fill and bust once."""
    order_id, position = enter_resting_bid(context), PositionCheck(context)
    context.exchange.fill(order_id, 1)
    trade_id = context.exchange.fill(order_id, 2)
    cursor = context.announce_event("The exchange fills you, and the connection breaks before the execution arrives.")
    context.inject_fault("disconnect", match=_EXECUTION_MATCH)
    context.exchange.fill(order_id, 7)
    context.exchange.bust(trade_id)
    _recover_session(context, cursor)
    position.require_position_change(8)


@session_case("boe-interrupted-replay", "CTRL-2")
def check_disconnect_during_replay(context: CaseContext) -> None:
    """The client resumes a replay that a disconnect has interrupted, from the last message that it received."""
    order_id, position = enter_resting_bid(context), PositionCheck(context)
    trade_id = context.exchange.fill(order_id, 2)
    cursor = context.announce_event("The connection breaks before an execution, and again during the replay.")
    context.inject_fault("disconnect", match={"MessageType": "TradeCancelCorrect", "PossDupFlag": "Y"})
    context.inject_fault("drop", times=2)
    context.exchange.fill(order_id, 7)
    context.exchange.bust(trade_id)
    wait_for_disconnect(context, drop_connection(context))
    if not any(context.transcript.iter_messages("in", MsgType.LOGON, cursor)):
        request_logon(context, should_reset_seq_nums=False)
    login = context.wait_for_message(MsgType.LOGON, cursor, is_connection_required=False)
    _recover_session(context, login.id)
    position.require_position_change(7)


@session_case("boe-exchange-logout", "CTRL-1")
def check_login_after_logout(context: CaseContext) -> None:
    """The client logs in again after the exchange's LogoutResponse, and books a bust from the time between."""
    position = PositionCheck(context)
    trade_id = context.exchange.fill(enter_resting_bid(context), 3)
    cursor = context.announce_event("The exchange logs you out, and busts your trade.")
    context.inject_fault("logout")
    context.exchange.bust(trade_id)
    _recover_session(context, cursor)
    position.require_position_change(0)


@session_case("boe-early-request")
def check_no_request_before_replay_complete(context: CaseContext) -> None:
    """The client sends no order or quote before ReplayComplete.

    It is told to send one while that message is delayed, and may queue or refuse the instruction."""
    is_automated = context.environment.operator.is_automated
    context.announce_event("The exchange cuts the connection, and delays ReplayComplete after your next login.")
    fault_id = context.inject_fault("delay", match={"MessageType": "ReplayComplete"}, ms=_UNTIL_CLEARED_MS)
    cursor = drop_connection(context)
    wait_for_disconnect(context, cursor)
    resume_session(context, cursor)
    context.synced_cursor = context.refresh_cursor()  # the client cannot confirm the delayed message

    def release_replay_complete(instruction_cursor: int) -> None:
        context.observe_client(_DRIVER_REPLAY_SECONDS if is_automated else _PERSON_REPLAY_SECONDS)
        request_types = (MsgType.NEW_ORDER_SINGLE, MsgType.MASS_QUOTE)
        for request in context.transcript.iter_messages("in", request_types, cursor):
            context.require_condition(False, f"the client sent its {request.name} before ReplayComplete", request)
        context.clear_fault(fault_id)

    try:
        if context.client_port.is_bulk:
            release_replay_complete(instruction_cursor := quote_steps.request_quotes(context, (BID, SIZE)))
            quote_steps.require_quotes_on_book(context, instruction_cursor, (BID, SIZE))
        else:
            order = order_steps.send_order(context, on_instruction_sent=release_replay_complete)
            order_steps.require_order_acknowledged(context, order)
    except InstructionRefusedError:
        release_replay_complete(cursor)
        enter_resting_bid(context)


@session_case("boe-sequence-numbers", "DAY-2")
def check_seq_nums_after_unsequenced_messages(context: CaseContext) -> None:
    """The client continues both sequences after a disconnect, and does not count an unsequenced message."""
    position = PositionCheck(context)
    context.exchange.set_state("halted", context.series)
    if context.client_port.is_bulk:
        quote_steps.wait_for_mass_quote(context, quote_steps.request_quotes(context, (BID, SIZE)))
    else:
        order_steps.wait_for_response(context, order_steps.send_order(context).request)
    context.exchange.set_state("open", context.series)
    for fill_size in (3, 4):
        order_id = enter_resting_bid(context, fill_size)
        cursor = context.announce_event("The exchange fills you, and the connection breaks before the execution.")
        context.inject_fault("disconnect", match=_EXECUTION_MATCH)
        context.exchange.fill(order_id)
        _recover_session(context, cursor)
    position.require_position_change(7)


def _verify_unacknowledged_order(context: CaseContext, order: order_steps.Order) -> None:
    """Verify that the client has sent `order` again, or shows it as closed."""

    def get_open_size() -> int:
        return sum(int(view["size"]) for view in context.exchange.orders(context.comp_id, order.series))

    text = f"How many contracts of {order} does your system show as open or pending?"
    context.ask_operator("open", text, get_open_size, order=order.name)


@order_case("boe-lost-order")
def check_order_lost_in_disconnect(context: CaseContext) -> None:
    """The client sends an order again, or closes it, if the exchange never processed it."""
    context.announce_event("The connection will break before the exchange reads your next order.")
    context.inject_fault("disconnect", match={"MsgType": MsgType.NEW_ORDER_SINGLE}, direction="in")
    order = order_steps.send_order(context)
    _recover_session(context, order.request.id)
    _verify_unacknowledged_order(context, order)


@order_case("boe-lost-reject", "CTRL-1")
def check_reject_lost_in_disconnect(context: CaseContext) -> None:
    """The client does not keep an order pending whose OrderRejected was lost, as that is never replayed."""
    context.announce_event("Your next order will be rejected, and the connection will break before you hear of it.")
    context.exchange.reject_next("rejected for the certification", context.comp_id)
    context.inject_fault("disconnect", match={"MessageType": "OrderRejected"})
    order = order_steps.send_order(context)
    _recover_session(context, order.request.id)
    _verify_unacknowledged_order(context, order)


@order_case("boe-pending-cancel", "ORD-9")
def check_fill_before_cancel(context: CaseContext) -> None:
    """The client keeps an order open until its OrderCancelled, and records a fill that arrives first."""
    ledger, order = Ledger(context), order_steps.enter_resting_order(context, "sell")
    context.inject_fault("hold")
    cancel = order_steps.send_cancel(context, order)
    ledger.verify_client_state(order)
    ledger.fill_order(order, 4)
    ledger.verify_client_state(order)
    context.exchange.clear_faults(context.comp_id)
    order_steps.require_request_accepted(context, cancel)
    ledger.verify_client_state(order)


@quoting_case("boe-quote-results", "PROT-1", "BULK-7")
def check_quote_results_by_position(context: CaseContext) -> None:
    """The client applies each QuoteResult to the quote at the same position in its QuoteUpdate."""
    series = context.environment.series[:2]
    if len(series) < 2:
        raise CaseSkippedError("it needs a second series with an empty book")
    for rejecting_series in series:
        context.exchange.set_away(rejecting_series, offer=_LOW_AWAY_OFFER)
        size = SIZE + series.index(rejecting_series)
        cursor = quote_steps.request_quotes(context, (BETTER_BID, size), (OFFER, size), series)
        quote_steps.require_quotes_on_book(context, cursor, None, (OFFER, size), series)
        context.require_all_messages_processed()
        if quote_steps.find_resting_quote(context, "buy", rejecting_series):
            raise CaseSkippedError("the bid was not rejected; this exchange's bulk_fat_finger is too wide for the case")
        for context.series in series:
            for side in SIDES:
                quote_steps.require_quote_size(context, side)
        context.exchange.set_away(rejecting_series)


@quoting_case("boe-quotes-after-disconnect", "DAY-4")
def check_quotes_end_with_connection(context: CaseContext) -> None:
    """The client takes its quotes as cancelled after a disconnect, although no QuoteCancelled is replayed."""
    quote_steps.enter_quote(context)
    context.announce_event("The exchange cuts the connection, which cancels your quotes.")
    _recover_session(context, drop_connection(context))
    for side in SIDES:
        quote_steps.require_quote_size(context, side)


BOE_CASES = {case.id: case for registry in (session_case, order_case, quoting_case) for case in registry.cases}
