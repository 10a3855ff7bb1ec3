"""Rules for bulk messages. A quoting engine may requote on its own, but only prices and sizes that it was instructed to
quote."""

from collections.abc import Iterator
from decimal import Decimal

from bulkport.external.message_rules.violation import InstructionRecord, Violation
from bulkport.external.operators.protocol import parse_number
from bulkport.external.series_symbols import list_series_symbols
from bulkport.external.transcript import TranscriptMessage
from fixspec.message_types import MsgType

_QUOTE_ACCEPTED = "0"  # QuoteAckStatus(297)
_CANCEL_FOR_SYMBOLS = "1"  # QuoteCancelType(298)
_TAGS_BY_SIDE = {"bid": (132, 134, 293), "offer": (133, 135, 294)}  # price, size, default size
_MIN_REFRESH_SECONDS = 0.5  # identical quotes after this interval are a refresh, not a duplicate
_QuoteKey = tuple[str, str, Decimal]  # series, bid or offer, price


def _parse_quote_sizes(message: TranscriptMessage) -> dict[_QuoteKey, Decimal]:
    size_by_key = {}
    for entry in message.entries(295):
        for side, (price_tag, size_tag, default_tag) in _TAGS_BY_SIDE.items():
            price = parse_number(entry.get(price_tag) or "")
            size = parse_number(entry.get(size_tag) or message.get(default_tag) or "")
            if price and size and (symbols := list_series_symbols(entry)):
                size_by_key[symbols[0], side, price] = size
    return size_by_key


class QuoteRules:
    def __init__(self) -> None:
        self._max_instructed_size: dict[_QuoteKey, int] = {}
        self._unsent_instructions: list[dict[_QuoteKey, Decimal]] = []  # the client may have queued equal ones
        self._has_quoted = False  # on this connection; until then, the client may cancel quotes in any series
        self._message_by_quote_id: dict[str, TranscriptMessage] = {}
        self._previous_mass_quote: TranscriptMessage | None = None  # None once an event has justified sending it again

    def record_instruction(self, instruction: InstructionRecord) -> None:
        if instruction.action in ("quote", "quote_with_reset"):
            self._previous_mass_quote, size_by_key = None, {}
            for quote in instruction.parameters["quotes"]:
                for side in filter(quote.get, _TAGS_BY_SIDE):
                    key = quote["series"], side, Decimal(quote[side])
                    self._max_instructed_size[key] = max(self._max_instructed_size.get(key, 0), quote[f"{side}_size"])
                    size_by_key[key] = Decimal(quote[f"{side}_size"])
            self._unsent_instructions.append(size_by_key)

    def check_message(self, message: TranscriptMessage) -> Iterator[Violation]:
        if message.direction != "in":
            self._has_quoted &= message.type != MsgType.LOGON
            if message.type in (MsgType.EXECUTION_REPORT, MsgType.LOGON) or (
                message.type == MsgType.MASS_QUOTE_ACK and (368 in message or message.get(297) != _QUOTE_ACCEPTED)
            ):
                self._previous_mass_quote = None
        elif (
            message.type in (MsgType.MASS_QUOTE, MsgType.QUOTE_CANCEL)
            and not message.is_poss_dup
            and message.get(97) != "Y"
        ):
            if (
                117 in message
                and (earlier := self._message_by_quote_id.setdefault(message[117], message)) is not message
            ):
                yield Violation(
                    "reuse",
                    f"the client's {message.name} has QuoteID(117) {message[117][:80]}, which was used before",
                    "an acknowledgement cannot be matched to its message, so a rejected quote looks live",
                    "give every bulk message a new QuoteID, from a counter that outlasts the connection",
                    (earlier, message),
                )
            if message.type == MsgType.MASS_QUOTE:
                self._has_quoted = True
                yield from self._check_mass_quote(message)
            elif self._has_quoted and message.get(298) == _CANCEL_FOR_SYMBOLS:
                yield from self._check_quote_cancel(message)

    def _check_quote_cancel(self, message: TranscriptMessage) -> Iterator[Violation]:
        cancelled_series, quoted_series = (
            {symbol for entry in message.entries(295) for symbol in list_series_symbols(entry)},
            {key[0] for key in self._max_instructed_size},
        )
        if cancelled_series and cancelled_series.isdisjoint(quoted_series):
            yield Violation(
                "unasked",
                f"the client cancelled its quotes in {min(cancelled_series)}, "
                f"where it had none, and nobody asked it to",
                "the quotes that it meant to pull stay in the book, and others may go",
                "name the series in a QuoteCancel just as in the quote",
                (message,),
            )

    def _check_mass_quote(self, message: TranscriptMessage) -> Iterator[Violation]:
        size_by_key, previous, self._previous_mass_quote = (
            _parse_quote_sizes(message),
            self._previous_mass_quote,
            message,
        )
        if size_by_key in self._unsent_instructions:
            del self._unsent_instructions[: self._unsent_instructions.index(size_by_key) + 1]
        elif (
            size_by_key
            and previous
            and message.time - previous.time < _MIN_REFRESH_SECONDS
            and _parse_quote_sizes(previous) == size_by_key
        ):
            yield Violation(
                "twice",
                "the client sent the same quotes twice in a row",
                "if the first trades, the second puts the full size back in the book",
                "send an update once, and again only after a fill, a cancel or a rejection",
                (previous, message),
            )
        for (series, side, price), size in size_by_key.items():
            if size > self._max_instructed_size.get((series, side, price), 0):
                yield Violation(
                    "unasked",
                    f"the client quoted {size} at {price} as its {side} in {series}, which nobody asked for",
                    "in production it would trade at a price, or in a series, that was never meant",
                    "check how each entry's series, side, price and size are written, and turn off automatic pricing",
                    (message,),
                )
