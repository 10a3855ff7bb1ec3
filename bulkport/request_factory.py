"""Builds a client's requests. It generates their ids, and stores the orders that a cancel or replace refers to."""

import itertools
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from bulkport.legs import count_legs, get_auction_id, is_strategy
from fixspec.builder import crosses, multileg, orders, requests
from fixspec.builder.defaults import build_series_fields, get_required_defaults, get_root, is_strict_dialect
from fixspec.builder.fields import (
    GroupEntry,
    Price,
    Size,
    Value,
    flatten_entry,
    format_field_value,
    resolve_field_names,
)
from fixspec.builder.multileg import Leg
from fixspec.dialect import Dialect
from fixspec.dictionary.requests import complete_request
from fixspec.field_values import MultiLegReportingType
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import SERIES_TAGS, get_msg_type_name
from fixspec.patterns import has_field

type Fields = dict[int, Value]
type QuoteSide = tuple[Price, Size] | None


class Request(NamedTuple):
    msg_type: str
    pairs: list[tuple[int, Value]]


class RequestFactory:
    """In each method, `overrides` are the caller's own fields, which replace any default."""

    def __init__(self, dialect: Dialect, transcript: Sequence[tuple[str, Message]]) -> None:
        self._dialect, self._transcript = dialect, transcript
        self.capacity: str | None = None  # the port's default capacity, if known
        self.efid: str | None = None  # the port's EFID, if known
        # for a strategy symbol whose SecurityDefinition is not in the transcript
        self.fetch_leg_count: Callable[[str], int] = lambda symbol: 0
        self._orders: dict[str, Message] = {}  # by ClOrdID, the request whose fields a cancel or replace copies
        self._id_prefix, self._id_counter = uuid.uuid4().hex[:5], itertools.count(1)

    def generate_id(self, prefix: str) -> str:
        return f"{prefix}{self._id_prefix}-{next(self._id_counter)}"

    def record_sent_message(self, message: Message) -> None:
        """Store `message` by ClOrdID(11) if `message` is a new order or a replace request. In a strict dialect, keep
        the first request with that ClOrdID, because the acceptor rejects a duplicate. The exception is a quantity
        reduction in Cboe's dialect."""
        if message.type in (*orders.NEW_ORDER_TYPES, *orders.REPLACE_TYPES):
            cl_ord_id = message.get(11) or ""
            is_reduction = self._dialect.name == "cboe" and cl_ord_id == message.get(41)
            if is_reduction or cl_ord_id not in self._orders or not is_strict_dialect(self._dialect):
                self._orders[cl_ord_id] = message

    def _iter_newest_messages(self) -> Iterator[Message]:
        return (message for _, message in reversed(self._transcript))

    def _find_order_message(self, cl_ord_id: str) -> Message | None:
        """Return the request that entered order `cl_ord_id`, or None. In a strict dialect, fall back to the order's
        last ExecutionReport."""
        if cl_ord_id in self._orders or not is_strict_dialect(self._dialect):
            return self._orders.get(cl_ord_id)
        reports = (
            message
            for message in self._iter_newest_messages()
            if message.type == MsgType.EXECUTION_REPORT and message.get(442) != MultiLegReportingType.INDIVIDUAL_LEG
        )
        return next((report for report in reports if report.get(11) == cl_ord_id), None)

    def _resolve_capacity(self, fields: Mapping[int, Value]) -> str:
        return format_field_value(47, fields.get(47) or self.capacity or "C")

    def _count_legs(self, strategy_symbol: str) -> int:
        return count_legs(strategy_symbol, self._iter_newest_messages()) or self.fetch_leg_count(strategy_symbol)

    def _build_request(self, msg_type: str, fields: Fields, groups: GroupEntry) -> Request:
        if msg_type not in self._dialect.messages:
            raise ValueError(f"{self._dialect} has no {get_msg_type_name(msg_type)}")
        body = complete_request(self._dialect, msg_type, {**fields, **groups})
        pairs = [(tag, value) for tag, value in body.items() if not isinstance(value, list)]
        groups = {tag: value for tag, value in body.items() if isinstance(value, list)}
        return Request(msg_type, [*pairs, *flatten_entry(groups, self._dialect.messages[msg_type].members)])

    def _build_order_request(self, msg_type: str, fields: Fields, groups: GroupEntry) -> Request:
        now = datetime.now(UTC)
        fields = orders.add_request_defaults(self._dialect, msg_type, fields, now, self.capacity, is_minimal=True)
        return self._build_request(msg_type, {11: self.generate_id(msg_type)} | fields, groups)

    def build_order(self, side: str, series: str, size: Size, price: Price | None, overrides: Fields) -> Request:
        fields = orders.build_order_terms(side, series, size, price) | overrides
        return self._build_order_request(MsgType.NEW_ORDER_SINGLE, fields, {})

    def build_spread(
        self, side: str, legs: Iterable[Leg] | str, size: Size, price: Price | None, overrides: Fields
    ) -> Request:
        dialect, msg_type, capacity = self._dialect, MsgType.NEW_ORDER_MULTILEG, self._resolve_capacity(overrides)
        multileg.require_msg_type(dialect, msg_type)
        entries: list[GroupEntry]
        if isinstance(legs, str):
            symbol, leg_count = legs, self._count_legs(legs) if dialect.series_by_parts else 0
            entries = [
                {**multileg.build_leg_defaults(dialect, msg_type, index + 1, capacity)} for index in range(leg_count)
            ]
        else:
            leg_list = multileg.normalize_legs(legs)
            symbol = multileg.get_underlying(leg_list)
            entries = multileg.build_leg_entries(dialect, msg_type, leg_list, capacity)
        fields = orders.build_order_terms(side, symbol or None, size, price) | {167: "MLEG"} | overrides
        return self._build_order_request(msg_type, fields, multileg.build_leg_group(dialect, msg_type, entries))

    def build_auction_response(
        self, auction_notice: Message, price: Price, size: Size | None, overrides: Fields
    ) -> Request:
        side, size = (
            crosses.get_opposite_side(auction_notice[54]),
            int(auction_notice.get(38) or auction_notice[27]) if size is None else size,
        )
        overrides = {9370: get_auction_id(auction_notice)} | overrides
        if auction_notice.get(167) == "MLEG":
            return self.build_spread(side, auction_notice[55], size, price, overrides)
        series_fields: Fields = {
            tag: auction_notice[tag]
            for tag in SERIES_TAGS
            if tag in auction_notice and has_field(self._dialect, MsgType.NEW_ORDER_SINGLE, tag)
        }
        return self.build_order(side, auction_notice[55], size, price, series_fields | overrides)

    def build_cancel(self, cl_ord_id: str, overrides: Fields) -> Request:
        msg_type = MsgType.ORDER_CANCEL_REQUEST
        fields = orders.build_amendment_fields(
            self._dialect, msg_type, cl_ord_id, self._find_order_message(cl_ord_id), overrides
        )
        return self._build_order_request(msg_type, fields, {})

    def build_replace(self, cl_ord_id: str, size: Size | None, price: Price | None, overrides: Fields) -> Request:
        dialect, order = self._dialect, self._find_order_message(cl_ord_id)
        msg_type = orders.choose_replace_msg_type(dialect, order)
        changes = {tag: value for tag, value in ((38, size), (44, price)) if value is not None} | overrides
        groups: GroupEntry = {}
        if order and msg_type == MsgType.MULTILEG_ORDER_CANCEL_REPLACE and 555 in order:
            groups[555] = multileg.parse_leg_entries(dialect, order)
        fields = orders.build_amendment_fields(dialect, msg_type, cl_ord_id, order, changes)
        return self._build_order_request(msg_type, fields, groups)

    def build_definition_request(self, legs: Iterable[Leg] | str, overrides: Fields) -> Request:
        dialect, msg_type = self._dialect, MsgType.SECURITY_DEFINITION_REQUEST
        multileg.require_msg_type(dialect, msg_type)
        id_tag = requests.get_definition_request_id_tag(dialect)
        fields: Fields = {id_tag: self.generate_id("S"), **requests.build_definition_request(dialect), **overrides}
        if isinstance(legs, str):
            return self._build_request(msg_type, {55: legs} | fields, {})
        entries = multileg.build_leg_entries(dialect, msg_type, multileg.normalize_legs(legs), None)
        return self._build_request(msg_type, fields, {555: entries})

    def build_cross(
        self,
        side: str,
        series: str | Iterable[Leg],
        size: Size,
        price: Price,
        cross_type: str,
        party_overrides: Sequence[Mapping[str, Value]],
        overrides: Fields,
    ) -> Request:
        """Return a request that crosses `size` of `series` at `price`, with the agency order on `side` and the
        mechanism `cross_type`. `party_overrides` has the agency order's fields, and then each contra order's fields.
        `overrides` has the message-level fields."""
        dialect, legs = self._dialect, [] if isinstance(series, str) else multileg.normalize_legs(series)
        symbol = series if isinstance(series, str) else multileg.get_underlying(legs)
        is_complex = not isinstance(series, str) or is_strategy(symbol, dialect)
        msg_type = MsgType.NEW_ORDER_CROSS_MULTILEG if is_complex else MsgType.NEW_ORDER_CROSS
        multileg.require_msg_type(dialect, msg_type)
        leg_count = len(legs) or self._count_legs(symbol) if is_complex else None
        parties: list[Fields] = []
        for index, party_fields in enumerate(party_overrides):
            party = crosses.build_party_fields(self.generate_id("X"), size, index == 0) | resolve_field_names(
                party_fields
            )
            defaults = crosses.build_party_defaults(dialect, self._resolve_capacity(party), self.efid, leg_count)
            parties.append({**defaults, **party})
        if any(leg.position for leg in legs):
            position_effects = "".join(leg.position or "O" for leg in legs)
            parties[0][22019] = resolve_field_names(party_overrides[0]).get(22019, position_effects)
        instrument = build_series_fields(dialect, symbol)
        instrument |= {167: "MLEG"} if is_complex else get_required_defaults(dialect, MsgType.NEW_ORDER_CROSS)
        cross_id = self.generate_id("C")
        fields = crosses.build_cross_terms(cross_id, cross_type, side, instrument, size, price, datetime.now(UTC))
        groups: GroupEntry = {
            552: crosses.build_side_entries(side, parties),
            555: multileg.build_leg_entries(dialect, MsgType.NEW_ORDER_CROSS_MULTILEG, legs, None) or None,
        }
        body = crosses.adapt_cross(dialect, msg_type, {**fields, **overrides, **groups})
        return self._build_request(
            msg_type,
            {tag: value for tag, value in body.items() if not isinstance(value, list)},
            {tag: value for tag, value in body.items() if isinstance(value, list)},
        )

    def build_purge(
        self, root: str | None, group_ids: Iterable[int], efid: str | None, lockout: bool, overrides: Fields
    ) -> Request:
        """Return a purge request, filtered by the option `root`, the CustomGroupID(7699) values in `group_ids`, and the
        executing firm ID `efid`. If `lockout` is True, the request also sets a lockout. The fields in `overrides`
        replace the defaults."""
        purge_fields = requests.build_purge(
            self._dialect, self.generate_id("P"), root, datetime.now(UTC), by_efid=bool(efid), lockout=lockout
        )
        fields, group_pairs = {115: efid} | purge_fields | overrides, [(7699, group_id) for group_id in group_ids]
        return Request(MsgType.ORDER_CANCEL_REQUEST, [*fields.items(), (7698, len(group_pairs) or None), *group_pairs])

    def build_mass_quote(self, quotes: Sequence[tuple[str, QuoteSide, QuoteSide]], overrides: Fields) -> Request:
        """Return a MassQuote request for `quotes`, each a (series, bid, offer) tuple, with the field `overrides`
        applied. In a strict dialect, each sequence of consecutive quotes with the same root forms one quote set."""
        root_runs: list[tuple[str | None, list[tuple[str, QuoteSide, QuoteSide]]]] = [(None, list(quotes))]
        if quotes and is_strict_dialect(self._dialect):
            root_runs = [(root, list(run)) for root, run in itertools.groupby(quotes, lambda quote: get_root(quote[0]))]
        quote_sets = [
            requests.build_quote_set(
                quote_set_id, root, [requests.build_quote_entry(self.generate_id("E"), *quote) for quote in run]
            )
            for quote_set_id, (root, run) in enumerate(root_runs, 1)
        ]
        fields = {117: self.generate_id("Q")} | overrides
        if self._dialect.user_dictionary:
            return self._build_request(MsgType.MASS_QUOTE, fields, {296: quote_sets})
        return Request(MsgType.MASS_QUOTE, [*fields.items(), *flatten_entry({296: quote_sets})])
