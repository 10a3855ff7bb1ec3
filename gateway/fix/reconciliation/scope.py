"""What a reconciliation request selects, and the base class of its handlers."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from engine.series import get_root, is_osi_symbol
from fixspec import tags
from gateway.fix.fields import DecodeError, Fields, UnknownSeriesError
from gateway.fix.outbound_port import OutboundPort, create_paginated_task
from gateway.fix.request import Request
from gateway.fix.series import NO_SYMBOL, SERIES_TAGS, decode_symbol
from gateway.fix.venue import Venue

_EXECUTING_FIRM = "1"  # PartyRole(452)
_PROPRIETARY_CODE = "D"  # PartyIDSource(447)
_SNAPSHOT = "0"  # SubscriptionRequestType(263)


class NotAuthorizedError(DecodeError):
    """A request names an EFID that is not its member's."""


class Scope(NamedTuple):
    efids: frozenset[str]
    symbol_or_root: str | None  # None selects every series

    def is_selected(self, efid: str, symbol: str) -> bool:
        return efid in self.efids and self.symbol_or_root in (None, symbol, get_root(symbol))


def _decode_symbol_or_root(fields: Fields) -> str | None:
    security_id = fields.get(tags.SecurityID, "").replace(" ", "")
    return (
        decode_symbol(fields) if fields.get(tags.Symbol, NO_SYMBOL) != NO_SYMBOL or is_osi_symbol(security_id) else None
    )


def build_parties(efid: str) -> list[Mapping[str, object]]:
    """Return the NoPartyIDs(453) entries that name `efid` as the executing firm."""
    return [{tags.PartyID: efid, tags.PartyIDSource: _PROPRIETARY_CODE, tags.PartyRole: _EXECUTING_FIRM}]


class ReconciliationHandler:
    def __init__(self, outbound_port: OutboundPort, venue: Venue) -> None:
        self._outbound_port, self._writer, self._venue, self._core = (
            outbound_port,
            outbound_port.writer,
            venue,
            venue.core,
        )

    def _decode_scope(self, request: Request) -> Scope:
        """Return the EFIDs and the series that `request` selects, or raise DecodeError."""
        fields, state = request.fields, self._core.exchange.state
        if fields.get(tags.SubscriptionRequestType, _SNAPSHOT) != _SNAPSHOT:
            raise DecodeError("SubscriptionRequestType(263) must be 0, a snapshot; a drop port sends updates")
        member = state.member_by_efid[self._outbound_port.port.efid]
        member_efids = {efid for efid, owner in state.member_by_efid.items() if owner == member}
        named_efids = {
            party.fields.get(tags.PartyID, "")
            for party in request.get_entries(tags.NoPartyIDs)
            if party.fields.get(tags.PartyRole) == _EXECUTING_FIRM
        }
        if other_efids := sorted(named_efids - member_efids):
            message = f"the executing firm {other_efids[0][:40]} is not an EFID of this port's member"
            raise NotAuthorizedError(message, "PORT-1")
        name = _decode_symbol_or_root(fields)
        if name is not None and not (state.is_known_series(name) or state.is_known_root(name)):
            raise UnknownSeriesError(f"{name[:40]} is not listed")
        return Scope(frozenset(named_efids or member_efids), name)

    def _encode_echoed_series(self, msg_type: str, request: Request) -> str:
        series_fields = {tag: request.fields.get(tag) for tag in SERIES_TAGS}
        return self._writer.encode_fields(
            msg_type, series_fields | {tags.Symbol: series_fields[tags.Symbol] or NO_SYMBOL}
        )

    def _encode_series(self, msg_type: str, request: Request, symbol: str) -> str:
        """Return the fields that name `symbol` in a response to `request`: those of `request`, if it names `symbol`."""
        if _decode_symbol_or_root(request.fields) == symbol:
            return self._encode_echoed_series(msg_type, request)
        # The default dialect's parts include MaturityDay(205), which the standard has only in FIX 4.2.
        if self._writer.has_tag(msg_type, tags.MaturityDay) and self._writer.dialect.version.name != "4.2":
            return f"{tags.Symbol}={symbol}\x01"
        return self._writer.encode_series(symbol)

    def _iter_ledger_updates(self) -> Iterator[None]:
        """Bring the ledger up to date, and yield between its pages."""
        while self._core.update_ledger():
            yield

    def _iter_sends(self, bodies: Iterable[str]) -> Iterator[None]:
        """Send `bodies`, and yield between pages."""

        def send_page(page: list[str]) -> None:
            for body in page:
                self._outbound_port.send_body(body, has_groups=True)

        return create_paginated_task(bodies, send_page)
