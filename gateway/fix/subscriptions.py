"""Handles market data, reference data and trading status requests, and publishes updates to subscribers."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial

from engine.commands import InvalidCommandError, ListSeries
from engine.events import Event, Filled, Reason, SeriesState, StateChanged
from engine.series import SERIES_EXAMPLE, is_instrument_symbol, is_osi_symbol
from engine.state import State
from fixspec import tags
from fixspec.message_types import MsgType
from gateway.core.core import Core
from gateway.core.underlyings import UnderlyingMove
from gateway.fix.codes import ReasonCode, SecurityType
from gateway.fix.encoders import market_data, reference_data
from gateway.fix.encoders.market_data import BID, OFFER, TRADE, UNDERLYING_PRICE, Depth, Trade
from gateway.fix.fields import DecodeError, Fields
from gateway.fix.outbound_port import PAGE_SIZE, OutboundPort, create_paginated_task
from gateway.fix.request import Request
from gateway.fix.series import NO_SYMBOL, SERIES_TAGS, decode_symbol, encode_series_fields, has_series_identifier
from gateway.fix.trading_session import TradingSessionPublisher

MAX_SUBSCRIBED_SERIES = 5_000  # series, in all of one port's subscriptions
_LISTS_PER_PAGE = 10  # each holds many series
_REQUEST_ID_TAGS = {
    MsgType.MARKET_DATA_REQUEST: tags.MDReqID,
    MsgType.SECURITY_STATUS_REQUEST: tags.SecurityStatusReqID,
    MsgType.SECURITY_DEFINITION_REQUEST: tags.SecurityReqID,
    MsgType.SECURITY_LIST_REQUEST: tags.SecurityReqID,
}
_SNAPSHOT, _SUBSCRIBE, _UNSUBSCRIBE = "012"  # SubscriptionRequestType
_FULL_REFRESH, _INCREMENTAL_REFRESH = "01"  # MDUpdateType
_BY_SYMBOL, _LIST_SECURITIES, _ALL_SECURITIES = "034"  # SecurityRequestType and SecurityListRequestType


@dataclass(eq=False)
class _SeriesSubscription:
    """One series of one subscription."""

    outbound_port: OutboundPort
    encoded_prefix: str
    series: str  # as the client sent it
    entry_types: frozenset[str] = frozenset()
    max_levels: int = 0
    is_incremental: bool = False
    depth: Depth = field(default_factory=dict)
    state: SeriesState | None = None  # set only for a SecurityStatus subscription


class _RequestRejectedError(Exception):
    """A request is rejected. Its arguments are MDReqRejReason(281) and a Reason."""


def _encode_echoed_series(outbound_port: OutboundPort, fields: Fields) -> str:
    """Return the series fields in `fields`, encoded with their received values. Omit each field that the dialect of
    `outbound_port` does not allow in the response."""
    return outbound_port.writer.encode_fields(
        MsgType.SECURITY_STATUS,
        {tag: fields.get(tag) for tag in SERIES_TAGS} | {tags.Symbol: fields.get(tags.Symbol, NO_SYMBOL)},
    )


def _requests_options(state: State, root: str, fields: Fields) -> bool:
    """Return True if the request with `fields` is for the options of `root`, and False if it is for the stock or other
    instrument that has that symbol."""
    if tags.SecurityType in fields:
        return fields[tags.SecurityType] == SecurityType.OPTION
    return root in state.classes and root not in state.instruments


def _send_bodies(outbound_port: OutboundPort, bodies: list[str]) -> None:
    for body in bodies:
        outbound_port.send_body(body, has_groups=True)


class SubscriptionManager:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._trading_session = TradingSessionPublisher(core)
        core.listeners.append(self._publish_updates)
        for other_core in core.runtime.cores:
            if other_core is not core:
                other_core.listeners.append(partial(self._publish_linked_updates, other_core))
        core.underlyings.listeners.append(self._publish_underlying_price)
        self._by_series: dict[str, list[_SeriesSubscription]] = {}  # by series
        self._by_port: dict[
            OutboundPort, dict[tuple[str, str], dict[str, _SeriesSubscription]]
        ] = {}  # by MsgType and request id

    def end_subscriptions(self, outbound_port: OutboundPort, request_key: tuple[str, str] | None = None) -> None:
        if request_key is None:
            self._trading_session.remove_subscriber(outbound_port)
        requests = self._by_port.get(outbound_port, {})
        for key in [request_key] if request_key else list(requests):
            for symbol, subscription in requests.pop(key, {}).items():
                self._by_series[symbol].remove(subscription)
                if not self._by_series[symbol]:
                    del self._by_series[symbol]
        if not requests:
            self._by_port.pop(outbound_port, None)

    def handle_request(self, outbound_port: OutboundPort, request: Request) -> None:
        fields, msg_type, writer = request.fields, request.msg_type, outbound_port.writer
        if msg_type == MsgType.TRADING_SESSION_STATUS_REQUEST:
            self._trading_session.handle_request(outbound_port, fields)
            return
        tag = _REQUEST_ID_TAGS[msg_type]
        encoded_prefix = f"{writer.encode_routing_fields(fields)}{tag}={fields[tag]}\x01"
        try:
            if msg_type in (MsgType.SECURITY_DEFINITION_REQUEST, MsgType.SECURITY_LIST_REQUEST):
                bodies, page_size = (
                    self._iter_reference_data_bodies(outbound_port, encoded_prefix, fields),
                    _LISTS_PER_PAGE if msg_type == MsgType.SECURITY_LIST_REQUEST else PAGE_SIZE,
                )
                outbound_port.start_task(create_paginated_task(bodies, partial(_send_bodies, outbound_port), page_size))
            elif fields[tags.SubscriptionRequestType] == _UNSUBSCRIBE:
                self.end_subscriptions(outbound_port, (msg_type, fields[tag]))
            else:
                self._start_subscription(outbound_port, (msg_type, fields[tag]), encoded_prefix, request)
        except _RequestRejectedError as error:
            code, reason = error.args
            if msg_type == MsgType.MARKET_DATA_REQUEST:
                outbound_port.send_body(
                    writer.encode_message(
                        MsgType.MARKET_DATA_REQUEST_REJECT,
                        encoded_prefix,
                        {tags.MDReqRejReason: code, tags.Text: reason},
                    )
                )
            elif msg_type == MsgType.SECURITY_STATUS_REQUEST:
                outbound_port.send_body(
                    reference_data.encode_status_reject(
                        writer, encoded_prefix + _encode_echoed_series(outbound_port, fields), reason
                    )
                )
            else:
                encode_reject = (
                    reference_data.encode_definition_reject
                    if msg_type == MsgType.SECURITY_DEFINITION_REQUEST
                    else reference_data.encode_security_list_reject
                )
                outbound_port.send_body(encode_reject(writer, encoded_prefix, fields[tags.MsgSeqNum], reason))

    def _resolve_series(self, outbound_port: OutboundPort, fields: Fields) -> tuple[list[str], str | None]:
        """Return the symbols that `fields` request, and the encoded series fields to echo. If `fields` specify only a
        root, return every series of the root and None."""
        state = self._core.exchange.state
        try:
            name = decode_symbol(fields)
            is_root = is_instrument_symbol(name) and _requests_options(state, name, fields)
            if state.setup.open and not (is_root or state.is_listed(name)) and state.can_list_on_demand(name):
                self._core.submit_command(ListSeries(self._core.advance_time(), name))
        except DecodeError as error:
            raise _RequestRejectedError(0, error.reason) from None
        except InvalidCommandError as error:
            raise _RequestRejectedError(
                0, Reason(ReasonCode.UNKNOWN_SYMBOL, str(error).removesuffix(" [ORD-1]"), "ORD-1")
            ) from None
        if state.is_listed(name) and not is_root:
            return [name], _encode_echoed_series(outbound_port, fields)
        if is_root and (symbols := state.series_by_root.get(name)):
            return symbols, None
        example = "" if is_osi_symbol(name) else f"; {SERIES_EXAMPLE}"
        raise _RequestRejectedError(
            0,
            Reason(
                ReasonCode.UNKNOWN_SYMBOL, f"{name[:40] or NO_SYMBOL} is not a listed series or root{example}", "ORD-1"
            ),
        )

    def _resolve_subscribed_symbols(
        self, outbound_port: OutboundPort, fields: Fields, entry_types: frozenset[str]
    ) -> tuple[list[str], str | None]:
        """Return the result of `_resolve_series` for `fields`. If `entry_types` has the underlying's price and `fields`
        specify a root, the root is the first symbol."""
        if UNDERLYING_PRICE not in entry_types:
            return self._resolve_series(outbound_port, fields)
        root = fields.get(tags.Symbol, "")
        is_root = root in self._core.exchange.state.instruments or not has_series_identifier(fields)
        roots = [root] if is_root and root in self._core.underlyings.prices else []
        if roots and len(entry_types) == 1:
            return roots, None
        symbols, echoed_series = self._resolve_series(outbound_port, fields)
        if len(entry_types) == 1:
            message = "MDEntryType(269) 3, the underlying's price, needs a root and an exchange that runs with --market"
            raise _RequestRejectedError(8, Reason(ReasonCode.ADMIN, message, "FIX-1"))
        return list(dict.fromkeys(roots + symbols)), echoed_series

    def _iter_reference_data_bodies(
        self, outbound_port: OutboundPort, encoded_prefix: str, fields: Fields
    ) -> Iterator[str]:
        is_list_request = fields[tags.MsgType] == MsgType.SECURITY_LIST_REQUEST
        request_type = fields[tags.SecurityListRequestType if is_list_request else tags.SecurityRequestType]
        if request_type not in (_BY_SYMBOL, _ALL_SECURITIES if is_list_request else _LIST_SECURITIES):
            raise _RequestRejectedError(
                4, Reason(ReasonCode.ADMIN, f"request type {request_type[:20]} is not supported", "FIX-1")
            )
        selects_all = request_type == _ALL_SECURITIES or (
            request_type == _LIST_SECURITIES
            and fields.get(tags.Symbol, NO_SYMBOL) == NO_SYMBOL
            and tags.SecurityID not in fields
        )
        state = self._core.exchange.state
        instruments = () if fields.get(tags.SecurityType) == SecurityType.OPTION else state.instruments
        symbols = list(
            [*state.listed_series, *instruments] if selects_all else self._resolve_series(outbound_port, fields)[0]
        )
        if not symbols:
            raise _RequestRejectedError(0, Reason(ReasonCode.UNKNOWN_SYMBOL, "no series is listed", "ORD-1"))
        if is_list_request:
            return reference_data.iter_security_lists(
                outbound_port.writer, encoded_prefix, fields[tags.MsgSeqNum], symbols
            )
        return reference_data.iter_security_definitions(
            outbound_port.writer,
            encoded_prefix,
            fields[tags.MsgSeqNum],
            symbols,
            is_list_request=request_type == _LIST_SECURITIES,
        )

    def _start_subscription(
        self, outbound_port: OutboundPort, request_key: tuple[str, str], encoded_prefix: str, request: Request
    ) -> None:
        fields, type_entries = request.fields, request.get_entries(tags.NoMDEntryTypes)
        entry_types = frozenset(entry.fields[tags.MDEntryType] for entry in type_entries) & {
            BID,
            OFFER,
            TRADE,
            UNDERLYING_PRICE,
        }  # unsupported types are ignored
        max_levels = int(fields.get(tags.MarketDepth, "0")[:9])
        subscription_type, update_type = (
            fields[tags.SubscriptionRequestType],
            fields.get(tags.MDUpdateType, _INCREMENTAL_REFRESH),
        )
        port_requests = self._by_port.get(outbound_port, {})
        for code, is_invalid, description in (
            (4, subscription_type not in (_SNAPSHOT, _SUBSCRIBE), "SubscriptionRequestType(263) is 0, 1 or 2"),
            (5, max_levels < 0, "MarketDepth(264) is 0 for the whole book, or a number of prices"),
            (6, update_type not in (_FULL_REFRESH, _INCREMENTAL_REFRESH), "MDUpdateType(265) is 0 or 1"),
            (7, fields.get(tags.AggregatedBook) == "N", "only the aggregated book is published"),
            (
                8,
                request_key[0] == MsgType.MARKET_DATA_REQUEST and not entry_types,
                "ask for MDEntryType(269) 0, 1, 2 or 3: bids, offers, trades or the underlying's price",
            ),
            (1, request_key in port_requests, "that request id is subscribed already"),
        ):
            if is_invalid:
                raise _RequestRejectedError(code, Reason(ReasonCode.ADMIN, description, "FIX-1"))
        echo_by_symbol: dict[str, str | None] = {}
        remaining_count = MAX_SUBSCRIBED_SERIES - sum(map(len, port_requests.values()))
        is_market_data = request.msg_type == MsgType.MARKET_DATA_REQUEST
        instruments = [entry.fields for entry in request.get_entries(tags.NoRelatedSym)] if is_market_data else [fields]
        for instrument in {encode_series_fields(instrument): instrument for instrument in instruments}.values():
            symbols, echoed_series = self._resolve_subscribed_symbols(outbound_port, instrument, entry_types)
            echo_by_symbol |= dict.fromkeys(symbols[: remaining_count + 1], echoed_series)
            if len(echo_by_symbol) > remaining_count:
                raise _RequestRejectedError(
                    2, Reason(ReasonCode.ADMIN, f"a port may watch {MAX_SUBSCRIBED_SERIES:,} series", "LIMIT-3")
                )
        if not echo_by_symbol:
            raise _RequestRejectedError(0, Reason(ReasonCode.UNKNOWN_SYMBOL, "the request names no series", "ORD-1"))

        def subscribe_series_page(page: list[tuple[str, str | None]]) -> None:
            for symbol, echoed_series in page:
                series = f"{tags.Symbol}={symbol}\x01" if echoed_series is None else echoed_series
                subscription = _SeriesSubscription(
                    outbound_port, encoded_prefix, series, entry_types, max_levels, update_type == _INCREMENTAL_REFRESH
                )
                if request_key[0] == MsgType.SECURITY_STATUS_REQUEST:
                    self._send_security_status(symbol, subscription)
                else:
                    subscription.depth = self._aggregate_depth(symbol, subscription)
                    outbound_port.send_body(self._encode_snapshot(subscription, []), has_groups=True)
                if subscription_type == _SUBSCRIBE:
                    self._by_series.setdefault(symbol, []).append(subscription)
                    self._by_port.setdefault(outbound_port, {}).setdefault(request_key, {})[symbol] = subscription

        outbound_port.start_task(create_paginated_task(echo_by_symbol.items(), subscribe_series_page))

    def _aggregate_depth(self, symbol: str, subscription: _SeriesSubscription) -> Depth:
        """Return the current entries of `symbol`, a series or a root, that `subscription` selects."""
        book, entry_types = self._core.exchange.state.books.get(symbol), subscription.entry_types
        if subscription.outbound_port.port.market_data == "nbbo":
            depth = market_data.aggregate_nbbo(book, entry_types)
        else:
            depth = market_data.aggregate_depth(book, entry_types, subscription.max_levels)
        if UNDERLYING_PRICE in entry_types and (price := self._core.underlyings.prices.get(symbol)):
            depth[UNDERLYING_PRICE, price, None] = 0, 0
        return depth

    def _encode_snapshot(self, subscription: _SeriesSubscription, trades: list[Trade]) -> str:
        encoded_prefix = subscription.encoded_prefix + subscription.series
        outbound_port = subscription.outbound_port
        update_time = self._core.clock.now() if outbound_port.uses_extension_packs else None
        return market_data.encode_snapshot(
            outbound_port.writer, encoded_prefix, subscription.depth, trades, update_time
        )

    def resend_snapshots(self, outbound_port: OutboundPort) -> None:
        """Send a new snapshot for each market data subscription of `outbound_port`."""
        for (msg_type, _), subscriptions in self._by_port.get(outbound_port, {}).items():
            for subscription in subscriptions.values() if msg_type == MsgType.MARKET_DATA_REQUEST else ():
                outbound_port.send_body(self._encode_snapshot(subscription, []), has_groups=True)

    def _send_security_status(self, symbol: str, subscription: _SeriesSubscription) -> None:
        state = self._core.exchange.state
        phase = book.phase if (book := state.books.get(symbol)) else state.phase
        series_state = phase.state if state.is_listed(symbol) else "closed"
        if series_state != subscription.state:
            unsolicited, subscription.state = subscription.state is not None, series_state
            writer, encoded_prefix = (
                subscription.outbound_port.writer,
                subscription.encoded_prefix + subscription.series,
            )
            subscription.outbound_port.send_body(
                reference_data.encode_security_status(
                    writer, encoded_prefix, series_state, unsolicited, self._core.clock.now()
                )
            )

    def _send_book_update(self, symbol: str, subscription: _SeriesSubscription, trades: list[Trade]) -> None:
        old_depth = subscription.depth
        subscription.depth = self._aggregate_depth(symbol, subscription)
        trades = trades if TRADE in subscription.entry_types else []
        if trades or subscription.depth != old_depth:
            if subscription.is_incremental:
                body = market_data.encode_incremental_refresh(
                    subscription.encoded_prefix, symbol, subscription.series, old_depth, subscription.depth, trades
                )
            else:
                body = self._encode_snapshot(subscription, trades)
            subscription.outbound_port.send_body(body, has_groups=True)

    def _publish_underlying_price(self, move: UnderlyingMove) -> None:
        for subscription in self._by_series.get(move.root, ()):
            if UNDERLYING_PRICE in subscription.entry_types:
                self._send_book_update(move.root, subscription, [])

    def _publish_updates(self, events: list[Event]) -> None:
        if self._by_series:
            self._send_series_updates(events)
        if self._trading_session.subscribers:
            self._trading_session.send_status_changes(events)

    def _publish_linked_updates(self, other_core: Core, events: list[Event]) -> None:
        """Update the NBBO subscriptions to each series that `events` have changed on the exchange of `other_core`."""
        if self._by_series:
            for symbol in sorted(self._by_series.keys() & other_core.exchange.state.changed_symbols):
                for subscription in self._by_series.get(symbol, ()):
                    if subscription.state is None and subscription.outbound_port.port.market_data == "nbbo":
                        self._send_book_update(symbol, subscription, [])

    def _send_series_updates(self, events: list[Event]) -> None:
        trades: defaultdict[str, dict[int, Trade]] = defaultdict(dict)
        changed_symbols = self._by_series.keys() & self._core.exchange.state.changed_symbols
        for event in events:
            if type(event) is Filled and event.trade and event.liquidity != "routed":
                trades[event.leg_order.symbol][event.trade] = event.price, event.size
            elif isinstance(event, StateChanged):
                changed_symbols.update(self._by_series if event.symbol is None else [event.symbol])
        for symbol in sorted(changed_symbols):
            for subscription in self._by_series.get(symbol, ()):
                if subscription.state is None:
                    self._send_book_update(symbol, subscription, list(trades[symbol].values()))
                else:
                    self._send_security_status(symbol, subscription)
