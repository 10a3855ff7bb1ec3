"""Builds the bodies of a quote set, a quote cancel, a purge and a strategy definition request."""

from fixspec.builder.defaults import build_default_groups, is_tag_required
from fixspec.builder.fields import GroupEntry, Value
from fixspec.dialect import Dialect
from fixspec.message_types import MsgType
from fixspec.patterns import has_field

_CANCEL_ALL_QUOTES = "4"  # QuoteCancelType(298)


def _build_mass_cancel_inst(dialect: Dialect, filter_by_efid: bool, request_lockout: bool) -> str:
    """Return a MassCancelInst(7700) value that requests one report per order, and an acknowledgement if `dialect`
    supports one. `filter_by_efid` limits the cancel to one EFID, and `request_lockout` also locks out that EFID."""
    style = "B" if has_field(dialect, MsgType.EXECUTION_REPORT, 7695) else "M"
    return f"F{style}L" if request_lockout else f"{'F' if filter_by_efid else 'A'}{style}"


def build_purge(
    dialect: Dialect,
    mass_cancel_id: str,
    root: str | None,
    transact_time: Value,
    *,
    by_efid: bool,
    lockout: bool = False,
) -> dict[int, Value]:
    """Return the body of an OrderCancelRequest for a purge port, identified by `mass_cancel_id`. A `root` of None
    purges every option class. `by_efid` limits the purge to one EFID, and `lockout` also locks out that EFID."""
    return {60: transact_time, 7700: _build_mass_cancel_inst(dialect, by_efid, lockout), 7695: mass_cancel_id, 55: root}


def build_quote_set(quote_set_id: int, underlying: str | None, entries: list[GroupEntry]) -> GroupEntry:
    """Return the NoQuoteSets(296) entry `quote_set_id`, which contains the quote `entries`. An `underlying` of None
    omits UnderlyingSymbol(311)."""
    return {302: quote_set_id, 311: underlying, 304: len(entries), 295: entries}


def build_quote_entry(
    quote_entry_id: str, series: str, bid: tuple[Value, Value] | None, offer: tuple[Value, Value] | None
) -> GroupEntry:
    """Return the NoQuoteEntries(295) entry `quote_entry_id` for `series`. `bid` and `offer` are each (price, size), or
    None to omit that side."""
    (bid_price, bid_size), (offer_price, offer_size) = bid or (None, None), offer or (None, None)
    return {299: quote_entry_id, 55: series, 132: bid_price, 133: offer_price, 134: bid_size, 135: offer_size}


def build_cancel_all_quotes_request(dialect: Dialect, quote_id: str) -> GroupEntry:
    """Return the body of a QuoteCancel in `dialect` for all of a port's quotes, with `quote_id` as QuoteID(117)."""
    return {117: quote_id, 298: _CANCEL_ALL_QUOTES} | build_default_groups(dialect, MsgType.QUOTE_CANCEL)


def get_definition_request_id_tag(dialect: Dialect) -> int:
    """Return the tag that identifies a SecurityDefinitionRequest: ClOrdID(11) if `dialect` requires it, and otherwise
    SecurityReqID(320)."""
    return 11 if is_tag_required(dialect, MsgType.SECURITY_DEFINITION_REQUEST, 11) else 320


def build_definition_request(dialect: Dialect) -> dict[int, str | None]:
    """Return the fields of a SecurityDefinitionRequest in `dialect` for a strategy, other than its id, symbol and
    legs."""
    return {321: "1" if get_definition_request_id_tag(dialect) == 320 else None, 167: "MLEG"}
