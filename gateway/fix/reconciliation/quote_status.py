"""Responds to a QuoteStatusRequest with the resting quotes."""

from collections.abc import Iterator
from operator import attrgetter

from engine.order import Order
from engine.prices import BUY, SELL, format_price
from engine.quantities import format_quantity
from engine.series import get_root
from fixspec import tags
from fixspec.codec import format_timestamp
from fixspec.message_types import MsgType
from gateway.fix.fields import DecodeError, split_fields
from gateway.fix.reconciliation.scope import ReconciliationHandler, build_parties
from gateway.fix.request import Request

_ACCEPTED, _REJECTED, _NOT_FOUND = "0", "5", "9"  # QuoteStatus(297)
_UNKNOWN_QUOTE = "5"  # QuoteRejectReason(300)
_TAGS_BY_SIDE = {BUY: (tags.BidPx, tags.BidSize), SELL: (tags.OfferPx, tags.OfferSize)}


class QuoteStatusHandler(ReconciliationHandler):
    @property
    def _response_type(self) -> str:
        """FIX 4.2 has no QuoteStatusReport, and responds with a QuoteAcknowledgement."""
        has_status_report = MsgType.QUOTE_STATUS_REPORT in self._writer.dialect.outbound_types
        return MsgType.QUOTE_STATUS_REPORT if has_status_report else MsgType.MASS_QUOTE_ACK

    def iter_response_pages(self, request: Request) -> Iterator[None]:
        """Send a report for each EFID and series in which `request` selects a quote, and yield between pages."""
        now = self._core.advance_time()
        try:
            quote_pairs = self._select_quote_pairs(request)
        except DecodeError as error:
            yield from self._iter_sends([self._encode_empty_report(request, _REJECTED, str(error.reason))])
            return
        if quote_pairs:
            yield from self._iter_sends(self._encode_report(request, quotes, now) for quotes in quote_pairs)
        else:
            yield from self._iter_sends(
                [self._encode_empty_report(request, _NOT_FOUND, "no quote matches the request")]
            )

    def _select_quote_pairs(self, request: Request) -> list[list[Order]]:
        """Return copies of the selected bid and offer of each series, EFID and port. A port that can quote sees its own
        quotes, and any other port those of its member."""
        scope, accounts = self._decode_scope(request), self._core.exchange.state.accounts
        own_account = accounts.get(self._outbound_port.name)
        can_quote = own_account is not None and (own_account.port.bulk or own_account.port.open)
        quote_id, pairs = request.fields.get(tags.QuoteID), dict[tuple[str, str, str], list[Order]]()
        for account in [own_account] if own_account and can_quote else accounts.values():
            for quote in account.quotes.values():
                if scope.is_selected(quote.efid, quote.symbol) and quote_id in (None, quote.quote_id):
                    pairs.setdefault((quote.symbol, quote.efid, quote.port), []).append(quote.__copy__())
        return [pairs[key] for key in sorted(pairs)]

    def _encode_empty_report(self, request: Request, status: str, text: str) -> str:
        msg_type, writer = self._response_type, self._writer
        fields = {
            tags.QuoteStatusReqID: request.fields.get(tags.QuoteStatusReqID),
            tags.QuoteID: request.fields.get(tags.QuoteID, "NONE"),
            tags.QuoteAckStatus: writer.select_code(tags.QuoteAckStatus, status, _REJECTED),
            tags.Text: text,
        }
        if msg_type == MsgType.MASS_QUOTE_ACK:
            fields[tags.QuoteRejectReason] = _UNKNOWN_QUOTE if status == _NOT_FOUND else None
            return writer.encode_response(msg_type, request.fields, fields)
        return writer.encode_response(msg_type, request.fields, fields) + self._encode_echoed_series(msg_type, request)

    def _encode_report(self, request: Request, quotes: list[Order], now: int) -> str:
        """Return the report of `quotes`, the bid or offer or both of one series. A size is the open size."""
        msg_type, writer, latest_quote = self._response_type, self._writer, max(quotes, key=attrgetter("id"))
        terms = {
            quote.side: (format_price(quote.price or quote.limit or 0), format_quantity(quote.open)) for quote in quotes
        }
        fields: dict[str, object] = {
            tags.QuoteStatusReqID: request.fields.get(tags.QuoteStatusReqID),
            tags.QuoteID: latest_quote.quote_id,
            tags.QuoteAckStatus: _ACCEPTED,
        }
        series = self._encode_series(msg_type, request, latest_quote.symbol)
        if msg_type == MsgType.MASS_QUOTE_ACK:  # its entries have no prices in FIX 4.2
            sides = (f"{terms[side][1]} @ {terms[side][0]}" if side in terms else "-" for side in (BUY, SELL))
            quote_set = {
                tags.QuoteSetID: 1,
                tags.UnderlyingSymbol: get_root(latest_quote.symbol),
                tags.TotQuoteEntries: 1,
                tags.NoQuoteEntries: [{tags.QuoteEntryID: latest_quote.client_id, **split_fields(series)}],
            }
            body = writer.encode_response(msg_type, request.fields, fields | {tags.Text: " / ".join(sides)})
            return body + writer.encode_group(msg_type, tags.NoQuoteSets, [quote_set])
        for side, price_and_size in terms.items():
            fields.update(zip(_TAGS_BY_SIDE[side], price_and_size, strict=True))
        body = writer.encode_response(msg_type, request.fields, fields | {tags.TransactTime: format_timestamp(now)})
        return body + series + writer.encode_group(msg_type, tags.NoPartyIDs, build_parties(latest_quote.efid))
