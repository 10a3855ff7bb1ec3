"""The full order-entry suite in Cboe's dialect: busts and corrections as 35=UCC, which has no order quantities."""

from bulkport.certify.case import CaseRegistry
from bulkport.external.client_context import ClientPort
from fixspec.message_types import MsgType

case = CaseRegistry("orders", is_full_only=True)


def _find_ucc_skip_reason(client_port: ClientPort) -> str | None:
    return (
        None
        if MsgType.TRADE_CANCEL_CORRECT in client_port.dialect_spec.outbound_types
        else f"the {client_port.dialect} dialect has no TradeCancelCorrect"
    )


case.add_scenario("amendments/ucc-bust", skip_condition=_find_ucc_skip_reason)
case.add_scenario("amendments/ucc-correction", skip_condition=_find_ucc_skip_reason)
