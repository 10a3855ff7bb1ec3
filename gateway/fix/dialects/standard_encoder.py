"""Encodes reports as the FIX standard's order state matrices have them, where the default dialect's differ."""

from engine import events
from engine.order import Order
from fixspec import codec, tags
from fixspec.field_values import ExecType
from fixspec.message_types import MsgType
from gateway.fix import codes
from gateway.fix.codes import ACTING_AS_MARKET_MAKER, CapacityCode, OrderCapacity
from gateway.fix.encoders.execution_reports import ExecutionReportEncoder, ReportVariant
from gateway.fix.fields import Fields, split_fields

_STATUS_EXEC_ID = "0"
_PROPRIETARY_ID_SOURCE = "D"  # PartyIDSource
_EXECUTING_FIRM, _CLIENT_ID, _CLEARING_FIRM = "1", "3", "4"  # PartyRole
_SECURITIES_ACCOUNT_NUMBER = "10"  # PartySubIDType
# The FIX 4.2 fields that later versions replace with a Parties entry.
_PARTY_ROLES_BY_TAG = {tags.ExecBroker: _EXECUTING_FIRM, tags.ClientID: _CLIENT_ID, tags.ClearingFirm: _CLEARING_FIRM}
_ORDER_CAPACITIES = {
    CapacityCode.CUSTOMER: OrderCapacity.AGENCY,
    CapacityCode.PROFESSIONAL: OrderCapacity.AGENCY,
    CapacityCode.BROKER_DEALER: OrderCapacity.AGENT_FOR_OTHER_MEMBER,
}  # any other capacity is principal
_SHARED_CAPACITY_CODES = (  # Rule80A(47) and OrderCapacity(528) both have these
    OrderCapacity.AGENCY,
    OrderCapacity.INDIVIDUAL,
    OrderCapacity.PRINCIPAL,
    OrderCapacity.RISKLESS_PRINCIPAL,
    OrderCapacity.AGENT_FOR_OTHER_MEMBER,
)


def _encode_parties(echo_fields: Fields, efid: str) -> str:
    """Return the FIX 4.2 party fields in `echo_fields`, encoded as a Parties group. `efid` is the default
    ClearingFirm(439) if `echo_fields` has a ClearingAccount(440)."""
    clearing_account = echo_fields.get(tags.ClearingAccount)
    party_ids = ({tags.ClearingFirm: efid} if clearing_account else {}) | echo_fields
    entries = []
    for tag, role in _PARTY_ROLES_BY_TAG.items():
        if tag in party_ids:
            entry = {tags.PartyID: party_ids[tag], tags.PartyIDSource: _PROPRIETARY_ID_SOURCE, tags.PartyRole: role}
            if clearing_account and role == _CLEARING_FIRM:
                entry |= {
                    tags.NoPartySubIDs: "1",
                    tags.PartySubID: clearing_account,
                    tags.PartySubIDType: _SECURITIES_ACCOUNT_NUMBER,
                }
            entries.append(codec.join_fields(entry.items()))
    return f"{tags.NoPartyIDs}={len(entries)}\x01{''.join(entries)}" if entries else ""


class StandardReportEncoder(ExecutionReportEncoder):
    def format_status_exec_id(self, event_id: int) -> str:
        return _STATUS_EXEC_ID

    def select_orig_cl_ord_id(self, event: events.Refused) -> str:
        """Return the OrigClOrdID(41) for `event`: the order's last accepted ClOrdID(11), or the request's value if the
        order is unknown."""
        return event.order.client_id if codes.is_stale_reference(event) else event.original_id

    def select_rejected_order(self, event: events.Rejected) -> Order:
        """Return a copy of the live order with the same ClOrdID(11) as `event.order`, or else `event.order`. The reject
        of a duplicate ClOrdID reports the live order's state (FIX order state matrix F.1.b)."""
        account = self._venue.core.exchange.state.accounts[event.order.port]
        live_order = account.orders.get(event.order.client_id)
        return live_order.__copy__() if live_order else event.order

    def _encode_status_reference(self, order: Order, request: Fields) -> str:
        if not order.id:
            return "" if tags.OrderQty in request else f"{tags.OrderQty}=0\x01"
        requested_cl_ord_id = request.get(tags.ClOrdID, order.client_id)
        return "" if requested_cl_ord_id == order.client_id else f"{tags.OrigClOrdID}={requested_cl_ord_id}\x01"

    def _encode_amended_event(self, event: events.Amended) -> ReportVariant:
        """Return the ReportVariant for the trade bust or correction `event`. The report of a bust has no LastQty(32) or
        LastPx(31). In FIX 4.2, a bust and a correction use the ExecType(150) of a fill."""
        exec_trans_type, exec_type, extra_fields = super()._encode_amended_event(event)
        if self._uses_exec_trans_type:
            exec_type = ExecType.FILL if event.order.status == "filled" else ExecType.PARTIAL_FILL
        return exec_trans_type, exec_type, extra_fields if event.size else self._zero_fill_fields

    def encode_drop_copy_fields(self, event: events.OrderEvent) -> str:
        """Return the encoded capacity and party fields of `event.order` for a drop copy, if the order's FIX version or
        dialect uses different tags for these fields than the drop port does."""
        order, writer, echo_fields = event.order, self._writer, split_fields(event.order.echoed_fields)
        if writer.has_tag(MsgType.EXECUTION_REPORT, tags.Capacity):
            order_capacity = echo_fields.get(tags.OrderCapacity)
            rule_80a = order_capacity if order_capacity in _SHARED_CAPACITY_CODES else order.capacity
            return "" if tags.Capacity in echo_fields else f"{tags.Capacity}={rule_80a}\x01"
        rule_80a = echo_fields.get(tags.Capacity, "")
        is_market_maker = order.capacity in (CapacityCode.MARKET_MAKER, CapacityCode.AWAY_MARKET_MAKER)
        fields = {
            tags.OrderCapacity: rule_80a
            if rule_80a in _SHARED_CAPACITY_CODES
            else _ORDER_CAPACITIES.get(order.capacity, OrderCapacity.PRINCIPAL),
            tags.OrderRestrictions: ACTING_AS_MARKET_MAKER if is_market_maker else None,
        }
        missing_fields = {tag: value for tag, value in fields.items() if tag not in echo_fields}
        return writer.encode_fields(MsgType.EXECUTION_REPORT, missing_fields) + _encode_parties(echo_fields, order.efid)
