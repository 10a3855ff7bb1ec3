"""Full cases for a failover and a corporate action. Both change the whole exchange."""

from dataclasses import replace
from itertools import count

from bulkport.certify.case import CaseRegistry
from bulkport.certify.case_context import CaseContext
from bulkport.certify.cases.recovery_cases import enter_resting_bid
from bulkport.certify.steps import order_steps
from bulkport.certify.steps.order_steps import BID, PositionCheck
from bulkport.external.session_steps import resume_session, wait_for_disconnect
from bulkport.runner.errors import CaseFailedError, CaseNotApplicableError, CaseSkippedError
from fixspec.builder.defaults import get_root

session_case = CaseRegistry("session", is_full_only=True)
order_case = CaseRegistry("orders", is_full_only=True)
_MAX_ROOT_LENGTH = 6
_UNTIL_DISCONNECT_MS = 600_000


def _require_private_exchange(context: CaseContext) -> None:
    environment = context.environment
    if environment.is_attached and context.case_id not in environment.requested_case_ids:
        raise CaseNotApplicableError("it affects every client of a running exchange; name it with --case to run it")


def _require_secondary_address(context: CaseContext) -> None:
    """Raise CaseNotApplicableError unless both the exchange and the client of `context` can fail over."""
    host, port = context.environment.get_address(context.client_port)
    ports = next(
        (ports for ports in context.exchange.request("GET", "/failover")["ports"].values() if port in ports), ()
    )
    if len(ports) < 2:
        raise CaseNotApplicableError("the client's address has no secondary; see --secondary-port")
    other_port = ports[1 - ports.index(port)]
    question = f"Can your system fail over to {host}:{other_port}? Answer 1 for yes, or 0 for no."
    try:
        answer = context.ask_operator("can_fail_over", question, host=host, port=other_port)
    except (CaseFailedError, CaseSkippedError) as error:
        raise CaseNotApplicableError(f"the client is not known to have a secondary address ({error})") from None
    if answer != 1:
        raise CaseNotApplicableError("the client has no secondary address")


def _fail_over(context: CaseContext) -> None:
    """Fail over, and give `context` the active address for its next `logon` instruction."""
    host, port = context.environment.address
    context.allow_disconnect = context.has_injected_fault = True
    context.environment = replace(context.environment, address=(host, context.exchange.fail_over()[port]))


@session_case("failover", "DAY-9", "FIX-2")
def check_failover(context: CaseContext) -> None:
    """The client continues its session at the secondary address and back, and recovers a fill lost each time."""
    _require_private_exchange(context)
    _require_secondary_address(context)
    position, filled_size, failover_count = PositionCheck(context), 0, 0
    try:
        for size in (3, 4):
            context.cancel_open_orders("cleared before the failover")
            order_id = enter_resting_bid(context)
            cursor = context.announce_event("A fill is lost, and the exchange fails over to its other address.")
            context.inject_fault("delay", match={"ExecType": "Trade"}, ms=_UNTIL_DISCONNECT_MS)
            context.exchange.fill(order_id, size)
            _fail_over(context)
            failover_count += 1
            wait_for_disconnect(context, cursor)
            resume_session(context, cursor)
            context.require_all_messages_processed()
            position.require_position_change(filled_size := filled_size + size)
    finally:
        if failover_count % 2:
            _fail_over(context)


def _choose_new_root(context: CaseContext, root: str) -> str:
    used_roots = {option_class["root"] for option_class in context.exchange.request("GET", "/classes")}
    candidates = (f"{root[: _MAX_ROOT_LENGTH - len(str(number))]}{number}" for number in count(1))
    return next(candidate for candidate in candidates if candidate not in used_roots)


@order_case("corporate-action", "DAY-7")
def check_corporate_action(context: CaseContext) -> None:
    """The client accepts the cancel of a GTC order at a corporate action, and keeps the new root apart from the old."""
    _require_private_exchange(context)
    old_series, root = context.series, get_root(context.series)
    new_root = _choose_new_root(context, root)
    order = order_steps.require_order_acknowledged(context, order_steps.send_order(context, "buy", BID, "gtc"))
    text = (
        f"Do nothing but update your reference data. A corporate action cancels every order in {root} and moves its "
        f"series to {new_root}. New standard series are then listed under {root}."
    )
    context.send_instruction("watch", text, root=root, new_root=new_root)
    new_symbols = context.exchange.adjust_class(root, new_root)
    for series in new_symbols.keys() & context.environment.series:
        context.exchange.list_series(series)
    order_steps.require_open_size(context, order, 0)
    adjusted_position, standard_position = PositionCheck(context, new_symbols[old_series]), PositionCheck(context)
    try:
        for context.series, size in ((new_symbols[old_series], 3), (old_series, 4)):
            context.exchange.fill(order_steps.enter_resting_order(context).id, size)
    finally:
        context.series = old_series
        context.cancel_open_orders("cleared between certification cases")
    adjusted_position.require_position_change(3)
    standard_position.require_position_change(4)
