"""An order's requested side, instrument and limit price, and the check of reports against them."""

import re
from dataclasses import dataclass
from decimal import Decimal

from bulkport.check.log_entry import format_value
from bulkport.check.orders.quantities import CORPORATE_ACTION, Mismatch, ReportEvent, parse_decimal
from bulkport.check.orders.strategies import DIRECTION_BY_SIDE, Leg, parse_series
from fixspec.field_values import MultiLegReportingType, OrdType, Side
from fixspec.names import format_tag

_LIMIT_ON_CLOSE = "B"  # an OrdType
_LIMIT_ORD_TYPES = (OrdType.LIMIT, OrdType.STOP_LIMIT, _LIMIT_ON_CLOSE)
_INSTRUMENT_TAGS = ("55", "48", "201", "202", "200", "205", "541")
_PUNCTUATION = re.compile(r"[^0-9A-Z]")


def _parse_limit_price(fields: dict[str, str]) -> Decimal | None:
    """Return Price(44) from `fields` if that price limits every fill price. Return None if the order has a discretion
    offset, or is priced as a yield or in the second currency of a pair."""
    if (
        fields.get("40") not in _LIMIT_ORD_TYPES
        or "388" in fields
        or "389" in fields
        or fields.get("423", "2") not in ("1", "2", "3")
    ):
        return None
    if "15" in fields and len(symbol := fields.get("55", "")) > 5 and fields["15"] in symbol[3:]:
        return None
    return parse_decimal(fields.get("44"))


@dataclass(slots=True)
class OrderTerms:
    """The terms that all requests of one order share."""

    side: str | None
    instrument: tuple[str | None, ...]
    limit_price: Decimal | None  # the most aggressive that may be in force, as a replace applies before it is confirmed
    confirmed_price: Decimal | None
    pending_replace_count: int = 0
    legs: tuple[Leg, ...] | None = None  # of a complex order, and empty if they are not known
    most_aggressive_price: Decimal | None = None  # over a complex order's whole life
    epoch: int = 0  # in which a complex order was sent

    @classmethod
    def from_fields(cls, fields: dict[str, str]) -> OrderTerms:
        limit = _parse_limit_price(fields)
        return cls(fields.get("54"), tuple(map(fields.get, _INSTRUMENT_TAGS)), limit, limit)

    @classmethod
    def from_complex_order(cls, fields: dict[str, str], legs: tuple[Leg, ...], epoch: int) -> OrderTerms:
        """Return the terms of a complex order with `fields` and `legs`. The instrument is omitted from validation, as
        each venue has its own strategy symbols."""
        limit = _parse_limit_price(fields)
        return cls(fields.get("54"), (None,) * len(_INSTRUMENT_TAGS), limit, limit, 0, legs, limit, epoch)

    def widen_limit_price(self, new_limit_price: Decimal | None) -> None:
        """Set the limit price to the more aggressive of the current limit price and `new_limit_price`. None means no
        limit."""
        select_aggressive = max if DIRECTION_BY_SIDE.get(self.side or Side.BUY) == 1 else min
        self.most_aggressive_price = (
            None
            if new_limit_price is None or self.most_aggressive_price is None
            else select_aggressive(new_limit_price, self.most_aggressive_price)
        )
        self.limit_price = (
            None
            if new_limit_price is None or self.limit_price is None
            else select_aggressive(new_limit_price, self.limit_price)
        )

    def register_pending_replace(self, fields: dict[str, str]) -> Decimal | None:
        """Register the pending replace in `fields`, and return the new limit price. Omitted fields keep their
        values."""
        requested_price = (
            _parse_limit_price({"40": OrdType.LIMIT} | fields) if "44" in fields or "40" in fields else self.limit_price
        )
        self.pending_replace_count += 1
        self.widen_limit_price(requested_price)
        return requested_price

    def resolve_replace(self, confirmed_limit_price: Decimal | None) -> None:
        self.confirmed_price, self.pending_replace_count = confirmed_limit_price, max(0, self.pending_replace_count - 1)
        if not self.pending_replace_count:
            self.limit_price = confirmed_limit_price


def is_same_symbol(first_symbol: str, second_symbol: str) -> bool:
    """Return True if `first_symbol` equals `second_symbol` except for a market or expiry suffix: ACME matches ACME.L
    and ACMEZ5, but not ACMEX."""
    short, long = sorted(
        (_PUNCTUATION.split(symbol.upper()) for symbol in (first_symbol, second_symbol)),
        key=lambda parts: len("".join(parts)),
    )
    stem, full_symbol = "".join(short), "".join(long)
    if "NA" in (stem, full_symbol) or stem == full_symbol or set(short) <= set(long):
        return True
    return full_symbol.startswith(stem) and not full_symbol[len(stem) :].isalpha()


def _find_instrument_mismatch(terms: OrderTerms, fields: dict[str, str]) -> tuple[str, str] | None:
    requested = {
        tag: value for tag, value in zip(_INSTRUMENT_TAGS, terms.instrument, strict=True) if value and tag in fields
    }
    if "48" in requested and requested["48"] == fields["48"]:
        return None
    if "55" in requested and requested["55"] != fields.get("48") and not is_same_symbol(requested["55"], fields["55"]):
        return "55", requested["55"]
    for tag in ("201", "202"):
        if tag in requested and parse_decimal(requested[tag]) != parse_decimal(fields[tag]):
            return tag, requested[tag]
    return ("200", requested["200"]) if "200" in requested and requested["200"][:6] != fields["200"][:6] else None


def describe_identity_mismatch(terms: OrderTerms, fields: dict[str, str]) -> str:
    """Return a description of how the side or the instrument in `fields` differs from `terms`, or else an empty
    string."""
    side = fields.get("54", "")
    if side != terms.side and DIRECTION_BY_SIDE.get(terms.side or "", 0) * DIRECTION_BY_SIDE.get(side, 0) < 0:
        return f"Side(54) is {side}, and the order has {terms.side}"
    if terms.instrument == tuple(map(fields.get, _INSTRUMENT_TAGS)):
        return ""
    if mismatch := _find_instrument_mismatch(terms, fields):
        tag, requested = mismatch
        return f"{format_tag(tag)} is {format_value(fields[tag])}, and the order has {format_value(requested)}"
    # One message may have an OSI symbol, and the other its components. A venue may use its own root.
    order_series = parse_series(
        {tag: value for tag, value in zip(_INSTRUMENT_TAGS, terms.instrument, strict=True) if value}
    )
    if order_series and (series := parse_series(fields)) and series[1:] != order_series[1:]:
        return f"the series is {series}, and the order has {order_series}"
    return ""


def check_terms(terms: OrderTerms | None, event: ReportEvent, fields: dict[str, str]) -> Mismatch | None:
    """Return a Mismatch if the report in `fields` contradicts `terms`, or else None. If `terms` is None, as on a drop
    copy, check a fill against the order terms in `fields`."""
    if terms is None:
        if event != "fill" or "548" in fields:  # a cross's contra may have agreed to match better prices
            return None
        terms = OrderTerms.from_fields(fields)
    if event == "restated" and fields.get("378") == CORPORATE_ACTION:  # it may change the symbol and the price
        terms.instrument = (None,) * len(_INSTRUMENT_TAGS)
        terms.widen_limit_price(parse_decimal(fields.get("44")))
    if detail := describe_identity_mismatch(terms, fields):
        return Mismatch("wrong-terms", detail)
    direction = DIRECTION_BY_SIDE.get(terms.side or "", 0)
    if event == "restated" and "44" in fields:
        terms.widen_limit_price(parse_decimal(fields["44"]))
    if terms.limit_price is None or event not in ("fill", "new", "replaced"):
        return None
    price, comparison = (
        parse_decimal(fields.get("31" if event == "fill" else "44")),
        "above" if direction > 0 else "below",
    )
    # A venue may reprice an order away from the market, and never towards it. The margin is for binary fractions.
    is_net = (
        terms.legs is not None or fields.get("442") == MultiLegReportingType.MULTI_LEG_SECURITY
    )  # and so may be zero
    if price is None or not (price or is_net) or (price - terms.limit_price) * direction <= abs(price) / 10**7:
        return None
    limit_text = f"{comparison} the limit of {terms.limit_price} on an order to {'buy' if direction > 0 else 'sell'}"
    if event == "fill":
        return Mismatch("through-limit", f"LastPx(31) is {price}, {limit_text}")
    return Mismatch("wrong-terms", f"Price(44) is {price}, {limit_text}")
