"""Matches the client's MassQuotes to a quoting step by their effect on the book. A quoting engine may send one message
for each side, and may omit a side that does not change."""

from decimal import Decimal
from typing import NamedTuple

from bulkport.external.operators.protocol import parse_number
from bulkport.external.transcript import TranscriptMessage
from bulkport.report.model import Difference
from bulkport.runner.errors import CaseTimeoutError
from bulkport.scenario.external.requests import compare_fields, get_instrument, require_no_differences, select_fields
from bulkport.scenario.external.session import ExternalSession
from bulkport.scenario.model import StepDetails
from bulkport.scenario.variables import NamedQuote
from fixspec.message import Message
from fixspec.message_types import MsgType

TAGS_BY_SIDE = {"bid": (132, 134, 293), "offer": (133, 135, 294)}  # price, size, default size
PRICE_AND_SIZE_TAGS = frozenset({132, 133, 134, 135, 293, 294})
_STRUCTURE_TAGS = frozenset({35, 311, *PRICE_AND_SIZE_TAGS})
type QuoteKey = tuple[str, str]  # series, and bid or offer


class QuoteSide(NamedTuple):
    price: Decimal | None
    size: Decimal | None

    def __str__(self) -> str:
        return "none" if self == NO_QUOTE else f"{self.size or '(no size)'} @ {self.price or '(no price)'}"


NO_QUOTE = QuoteSide(None, Decimal(0))


def parse_quote_sides(mass_quote: Message) -> dict[QuoteKey, tuple[QuoteSide, Message]]:
    """Return each side that `mass_quote` sets or cancels, with its entry."""
    sides = {}
    for entry in mass_quote.entries(295):
        for side, (price_tag, size_tag, default_size_tag) in TAGS_BY_SIDE.items():
            if price_tag in entry or size_tag in entry:
                price = parse_number(entry.get(price_tag) or "")
                size = parse_number(entry.get(size_tag) or mass_quote.get(default_size_tag) or "")
                is_cancel = size == 0 or (price == 0 and size is None)
                sides[get_instrument(entry) or "", side] = NO_QUOTE if is_cancel else QuoteSide(price, size), entry
    return sides


def select_quote_sides(quote: NamedQuote) -> dict[QuoteKey, tuple[QuoteSide, Message]]:
    sides = parse_quote_sides(quote.message)
    return {key: (side, entry) for key, (side, entry) in sides.items() if quote.entry_id in (None, entry.get(299))}


class QuoteMatcher:
    def __init__(self, session: ExternalSession, reference: Message, details: StepDetails) -> None:
        """Prepare to match the client of `session` to `reference`, the MassQuote of the step with `details`. Call this
        before the client is instructed."""
        self._session, self._reference, self._details = session, reference, details
        self.expected_sides = parse_quote_sides(reference)
        self._resting_sides: dict[QuoteKey, QuoteSide] = {}
        self.entry_ids: dict[QuoteKey, str] = {}  # QuoteEntryID(299), which reports have as ClOrdID(11)
        self.requests: list[TranscriptMessage] = []
        for order in session.exchange.orders(session.comp_id):
            if order["quote"]:
                key = order["series"], "bid" if order["side"] == "buy" else "offer"
                self._resting_sides[key] = QuoteSide(Decimal(order["limit"]), Decimal(order["size"]))
                self.entry_ids[key] = order["client_id"]
        self.missing_keys = [
            key for key, (side, _) in self.expected_sides.items() if side != self._resting_sides.get(key, NO_QUOTE)
        ]

    def _list_differences(self, request: Message) -> list[Difference]:
        if request.type != MsgType.MASS_QUOTE:
            return [("MsgType", self._reference.name, request.name)]
        sides, message_tags = parse_quote_sides(request), self._details.fields.keys() - PRICE_AND_SIZE_TAGS
        differences = compare_fields(request, select_fields(self._reference, message_tags))
        for (series, side_name), (side, entry) in sides.items():
            unchanged = self._resting_sides.get((series, side_name), NO_QUOTE), None
            expected, reference_entry = self.expected_sides.get((series, side_name), unchanged)
            if side != expected:
                price_tag, size_tag, _ = TAGS_BY_SIDE[side_name]
                fields = {
                    price_tag: expected.price and str(expected.price),
                    size_tag: expected.size and str(expected.size),
                }
                differences += [
                    (f"{field} in {series}", expected_text, actual_text)
                    for field, expected_text, actual_text in compare_fields(
                        entry, {tag: value or None for tag, value in fields.items()}
                    )
                ]
            if reference_entry:
                entry_tags = reference_entry.text_by_tag.keys() - _STRUCTURE_TAGS
                differences += compare_fields(entry, select_fields(reference_entry, entry_tags))
        if self.expected_sides and sides.keys().isdisjoint(self.expected_sides):
            differences += self._list_missing_sides() or [("QuoteEntries", "those of the step", "others")]
        return list(dict.fromkeys(differences))

    def _list_missing_sides(self) -> list[Difference]:
        return [(f"{key[1]} in {key[0]}", str(self.expected_sides[key][0]), "(not sent)") for key in self.missing_keys]

    def receive_quotes(self) -> None:
        """Take the client's requests until they have set every side that the step changes, or raise CaseFailedError."""
        while self.missing_keys or not self.requests:
            if self.requests:
                self._session.admit_request()
            try:
                request = self._session.take_request("the client's MassQuote")
            except CaseTimeoutError as error:
                raise CaseTimeoutError(str(error), self._list_missing_sides()) from None
            require_no_differences(request, self._list_differences(request))
            self.requests.append(request)
            sides = parse_quote_sides(request)
            self.entry_ids |= {key: entry.get(299) or "" for key, (_, entry) in sides.items()}
            self.missing_keys = [key for key in self.missing_keys if key not in sides]
