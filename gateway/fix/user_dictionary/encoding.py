"""The encoders of a port with a user's dictionary. They write a superset of a standard port's fields, which the
OutboundConformer then reduces to what the dictionary accepts. If a tag is repeated, its first value is used."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cache, lru_cache

from engine.events import OrderEvent
from engine.prices import format_price
from engine.series import get_expiry, get_strike, is_call, is_osi_symbol
from fixspec import codec, tags
from fixspec.dialect import ADMIN_TYPES, Dialect
from fixspec.dialects import load_dialect
from fixspec.dialects.user_dialect import ORDER_REQUEST_TYPES, STANDARD_DIALECT, load_known_fields, load_used_layouts
from fixspec.formats import NUMERIC_TYPES
from fixspec.layout import Layout, Member, collect_tags, intersect_members, merge_members
from fixspec.message_types import MsgType
from fixspec.validation.port import collect_echoable_tags
from gateway.fix import codes
from gateway.fix.dialects.standard_encoder import StandardReportEncoder
from gateway.fix.encoders import notices
from gateway.fix.encoders.message_writer import MessageWriter
from gateway.fix.fields import Fields
from gateway.fix.series import SERIES_TAGS
from gateway.fix.venue import Venue

# The encoders choose among several codes for these, so they must know which the dictionary has.
_REASON_TAGS = (tags.OrdRejReason, tags.CxlRejReason, tags.QuoteRejectReason, tags.QuoteEntryRejectReason)
_REPORT = MsgType.EXECUTION_REPORT
_CUSTOMER, _FIRM = "01"  # CustomerOrFirm


def _list_echoed_tags(dialect: Dialect) -> list[str]:
    """Return the tags of the order fields that a report repeats in `dialect`. An unused field's tag is negated."""
    report_tags = {member.tag for member in dialect.messages[_REPORT].members} if _REPORT in dialect.messages else set()
    # The exchange writes these from the order's state, except that it does not keep every ExecInst(18).
    written_tags = collect_tags(load_used_layouts(dialect.version)[_REPORT].members) - {int(tags.ExecInst)}
    echoed_tags = list(dialect.echoed_tags)
    for msg_type in sorted(dialect.inbound_types.intersection((*ORDER_REQUEST_TYPES, MsgType.NEW_ORDER_CROSS))):
        used_tags = {member.tag for member in dialect.used_messages[msg_type].members}
        for tag in (member.tag for member in dialect.messages[msg_type].members if member.tag in report_tags):
            if tag in collect_echoable_tags(dialect) and not (tag in used_tags and tag in written_tags):
                echoed_tags.append(str(tag if tag in used_tags else -tag))
    return list(dict.fromkeys(echoed_tags))


def _build_encoder_dialect(dialect: Dialect) -> Dialect:
    """Return the dialect in which the encoders of a port with `dialect` write: the standard one, with the echoed fields
    and with the standard fields and messages that the user's dictionary takes from other FIX versions."""
    base, used_layouts = load_dialect(STANDARD_DIALECT, dialect.version.name), load_used_layouts(dialect.version)
    outbound_types, echoed_tags = base.outbound_types | dialect.outbound_types, _list_echoed_tags(dialect)
    used_messages = dict(dialect.used_messages)
    for msg_type in outbound_types - ADMIN_TYPES:
        members = merge_members(
            base.used_messages[msg_type].members if msg_type in base.outbound_types else (),
            intersect_members(used_layouts[msg_type].members, dialect.messages[msg_type].members)
            if msg_type in dialect.messages
            else (),
            tuple(Member(int(tag), False) for tag in (*echoed_tags, *SERIES_TAGS) if msg_type == _REPORT),
        )
        used_messages[msg_type] = Layout(msg_type, used_layouts[msg_type].name, members)
    used_messages |= {msg_type: base.used_messages[msg_type] for msg_type in ADMIN_TYPES}
    fields = {**dialect.fields, **load_known_fields(dialect.version)}
    for tag in {*map(int, (*echoed_tags, *SERIES_TAGS))} & fields.keys():
        fields[tag] = fields[tag]._replace(values={})
    for tag in {*map(int, _REASON_TAGS)} & dialect.fields.keys():
        fields[tag] = dialect.fields[tag] if dialect.fields[tag].values else fields[tag]
    for tag in map(int, (tags.Side, tags.OrdType, tags.TimeInForce)):
        fields[tag] = fields[tag]._replace(values=fields[tag].values | dialect.fields[tag].values)
    return replace(
        dialect, fields=fields, used_messages=used_messages, outbound_types=outbound_types, echoed_tags=(*echoed_tags,)
    )


def _convert_cancel_reject(request: Fields, cancel_reject: Mapping[str, object]) -> dict[str, object]:
    """Return the fields of the BusinessMessageReject that replaces the OrderCancelReject `cancel_reject`, the response
    to `request`."""
    return {
        tags.RefSeqNum: request[tags.MsgSeqNum],
        tags.RefMsgType: request[tags.MsgType],
        tags.BusinessRejectRefID: cancel_reject[tags.ClOrdID],
        tags.BusinessRejectReason: notices.OTHER,
        tags.Text: cancel_reject[tags.Text],
    }


class UserMessageWriter(MessageWriter):
    def __init__(self, dialect: Dialect) -> None:
        super().__init__(_build_encoder_dialect(dialect))
        self._echoable_tags = {str(sign * tag) for tag in collect_echoable_tags(dialect) for sign in (1, -1)}

    def encode_response(self, msg_type: str, request: Fields, values: Mapping[str, object]) -> str:
        """Return the encoded response of `msg_type` with `values`, followed by the fields of `request` that the
        exchange does not write itself."""
        if (
            msg_type == MsgType.ORDER_CANCEL_REJECT
            and msg_type not in self.dialect.messages
            and tags.MsgSeqNum in request
        ):
            return self.encode_response(
                MsgType.BUSINESS_MESSAGE_REJECT, request, _convert_cancel_reject(request, values)
            )
        response = super().encode_response(msg_type, request, values)
        if msg_type in ADMIN_TYPES:
            return response
        return response + codec.join_fields(
            (tag, value) for tag, value in request.items() if tag in self._echoable_tags and tag not in values
        )


get_user_message_writer = cache(UserMessageWriter)


class UserReportEncoder(StandardReportEncoder):
    def __init__(self, writer: MessageWriter, venue: Venue) -> None:
        super().__init__(writer, venue)
        dictionary = writer.dialect.user_dictionary
        assert dictionary
        self._required_tags = frozenset(map(str, dictionary.list_required_tags(_REPORT)))
        self._cached_required_fields = lru_cache(maxsize=4096)(self._encode_required_fields)
        exec_id_field = dictionary.fields.get(int(tags.ExecID))
        self._is_exec_id_numeric = exec_id_field is not None and exec_id_field.type in NUMERIC_TYPES

    def format_exec_id(self, event_id: int) -> str:
        """Return the ExecID(17) of `event_id`. A numeric one is even, and a PendingNew has the preceding number."""
        return str(2 * event_id) if self._is_exec_id_numeric else super().format_exec_id(event_id)

    def format_pending_new_exec_id(self, event_id: int) -> str:
        return str(2 * event_id - 1) if self._is_exec_id_numeric else super().format_pending_new_exec_id(event_id)

    def _encode_required_fields(self, symbol: str, capacity: str, efid: str) -> str:
        """Return the encoded fields that a report requires and that follow from an order's `symbol`, `capacity` and
        `efid`."""
        is_customer = capacity in (codes.CapacityCode.CUSTOMER, codes.CapacityCode.PROFESSIONAL)
        fields: dict[str, object] = {
            tags.CustomerOrFirm: _CUSTOMER if is_customer else _FIRM,
            tags.OrderCapacity: codes.OrderCapacity.AGENCY if is_customer else codes.OrderCapacity.PRINCIPAL,
            tags.Capacity: capacity,
            **dict.fromkeys((tags.ExecBroker, tags.ClientID, tags.ClearingFirm), efid),
        }
        if is_osi_symbol(symbol):
            expiry = f"{get_expiry(symbol):%Y%m%d}"
            fields |= {
                tags.SecurityType: codes.SecurityType.OPTION,
                tags.MaturityMonthYear: expiry[:6],
                tags.MaturityDay: expiry[6:],
                tags.MaturityDate: expiry,
                tags.PutOrCall: int(is_call(symbol)),
                tags.StrikePrice: format_price(get_strike(symbol)),
            }
        return codec.join_fields(
            (tag, value) for tag, value in fields.items() if value != "" and tag in self._required_tags
        )

    def encode_report(
        self,
        event: OrderEvent,
        echo_fields: str,
        request: Fields | None,
        pending_status: str | None,
        is_drop_copy: bool = False,
    ) -> str:
        order, body = event.order, super().encode_report(event, echo_fields, request, pending_status, is_drop_copy)
        return body + self._cached_required_fields(order.symbol, order.capacity, order.efid)
