"""Encodes a MassQuoteAck from the engine's result for a bulk message or a QuoteCancel."""

from functools import cache
from typing import get_args

from engine.events import BulkAcknowledged, QuoteResult, Reason
from fixspec import tags
from fixspec.message_types import MsgType
from gateway.fix import codes
from gateway.fix.decoders.quotes import MassQuote
from gateway.fix.encoders.message_writer import MessageWriter
from gateway.fix.fields import Fields

_ACCEPTED, _REJECTED = 0, 5
_ONLY_REJECTS, _SUMMARY = 1, 3  # QuoteResponseLevel
_MAX_REASONS_IN_TEXT = 10
_SIDE_REJECTED = "X"  # BidResult and OfferResult


class QuoteAckEncoder:
    def __init__(self, writer: MessageWriter) -> None:
        self._writer = writer
        self._encoded_results: dict[tuple[object, object], str] = {
            (bid, offer): writer.encode_fields(MsgType.MASS_QUOTE_ACK, {tags.BidResult: bid, tags.OfferResult: offer})
            for bid in (None, *get_args(QuoteResult))
            for offer in (None, *get_args(QuoteResult))
        }

    def encode_ack(self, request: Fields, quote_ack_status: int) -> str:
        return self._writer.encode_response(
            MsgType.MASS_QUOTE_ACK,
            request,
            {tags.QuoteID: request.get(tags.QuoteID), tags.QuoteAckStatus: quote_ack_status},
        )

    def encode_reject(self, request: Fields, reason: Reason) -> str:
        code = self._writer.select_code(tags.QuoteRejectReason, *codes.list_quote_reject_reasons(reason))
        reason_fields = self._writer.encode_fields(
            MsgType.MASS_QUOTE_ACK, {tags.QuoteRejectReason: code, tags.Text: reason}
        )
        return self.encode_ack(request, _REJECTED) + reason_fields

    def _encode_rejected_entry(self, bid_result: object, offer_result: object) -> str:
        bid_reason, offer_reason = (
            result if isinstance(result, Reason) else None for result in (bid_result, offer_result)
        )
        first_reason = bid_reason or offer_reason
        assert first_reason
        results = {
            tags.QuoteEntryRejectReason: self._writer.select_code(
                tags.QuoteEntryRejectReason, *codes.list_quote_reject_reasons(first_reason)
            ),
            tags.BidResult: _SIDE_REJECTED if bid_reason else bid_result,
            tags.OfferResult: _SIDE_REJECTED if offer_reason else offer_result,
            tags.BidText: bid_reason,
            tags.OfferText: offer_reason,
        }
        return self._writer.encode_fields(MsgType.MASS_QUOTE_ACK, results)

    def _encode_reason_text(self, request: MassQuote, event: BulkAcknowledged) -> str:
        """Return Text(58) with up to _MAX_REASONS_IN_TEXT reject reasons from `event`, the acknowledgement of
        `request`, if the dialect has no per-side text field."""
        if self._writer.has_tag(MsgType.MASS_QUOTE_ACK, tags.BidText):
            return ""
        entries, reasons = (
            request.command.entries,
            [indexed_result for indexed_result in enumerate(event.results) if type(indexed_result[1]) is Reason],
        )
        texts = [
            f"{reason.letter}: entry {entries[index // 2].id[:40]} {('bid', 'offer')[index % 2]}: {str(reason)[3:]}"
            for index, reason in reasons[:_MAX_REASONS_IN_TEXT]
            if isinstance(reason, Reason)
        ]
        overflow_text = [f"and {len(reasons) - len(texts)} more"] if len(reasons) > len(texts) else []
        return self._writer.encode_fields(MsgType.MASS_QUOTE_ACK, {tags.Text: "; ".join(texts + overflow_text)})

    def encode_entry_acks(self, request: MassQuote, event: BulkAcknowledged, response_level: int) -> str | None:
        """Return the encoded acknowledgement of `request` from `event`, or None if `response_level`, the
        QuoteResponseLevel(301), requests only rejects and no entry was rejected."""
        results, sets, has_rejects = iter(event.results), [], False
        only_rejected = response_level in (_ONLY_REJECTS, _SUMMARY)
        for set_id, root, entries in request.sets:
            encoded_entries = []
            for entry, bid, offer in zip(entries, results, results, strict=False):
                accepted = self._encoded_results.get((bid, offer))
                if accepted is None:
                    encoded_entries.append(entry + self._encode_rejected_entry(bid, offer))
                    has_rejects = True
                elif not only_rejected:
                    encoded_entries.append(entry + accepted)
            if encoded_entries:
                set_fields = {tags.QuoteSetID: set_id, tags.UnderlyingSymbol: root}
                counts = {tags.TotQuoteEntries: len(encoded_entries), tags.NoQuoteEntries: len(encoded_entries)}
                sets.append(
                    self._writer.encode_fields(MsgType.MASS_QUOTE_ACK, set_fields | counts) + "".join(encoded_entries)
                )
        encoded_ack = self.encode_ack(request.fields, _ACCEPTED) + (
            self._encode_reason_text(request, event) if has_rejects else ""
        )
        if not sets:
            return None if response_level == _ONLY_REJECTS else encoded_ack
        return f"{encoded_ack}{tags.NoQuoteSets}={len(sets)}\x01{''.join(sets)}"


get_quote_ack_encoder = cache(QuoteAckEncoder)
