"""Find reports whose cause is not in the log, such as another firm's order, and synthesize a control call for each."""

import re
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass

from bulkport.fixlog.fields import normalize_number, parse_leg_osi_symbol
from bulkport.fixlog.order_index import BASE_REQUEST_TYPES, ChainLink, OrderIndex
from bulkport.record.events import (
    LAST_CONFIGURED_REPLY,
    ControlCall,
    MessageEvent,
    OrderRef,
    RecordedEvent,
    parse_symbol,
)
from fixspec.builder.defaults import get_root, is_instrument_symbol
from fixspec.builder.fields import Size
from fixspec.codec import parse_timestamp, parse_unsigned_int
from fixspec.field_values import ExecTransType, MultiLegReportingType, OrdType, Side, TimeInForce
from fixspec.message_types import MsgType

_MATCH_WINDOW_NS = 2 * 10**9
_MANUAL_OVERRIDE_RULE, _AUTO_RESPONSE_RULE = "CTRL-1", "CTRL-3"
_FRACTION = re.compile(r"[0-9]{1,12}\.[0-9]{1,12}")
_SYMBOL_QUALIFIER_TAGS = frozenset({65, 200, 541})  # with these, Symbol(55) is only part of an instrument's symbol
_REPLY_ID = re.compile(r"standing reply ([0-9]{1,9})")
_LEG, _PACKAGE = MultiLegReportingType.INDIVIDUAL_LEG, MultiLegReportingType.MULTI_LEG_SECURITY
_SIDES = {Side.BUY: "buy", Side.SELL: "sell", "5": "sell", "6": "sell"}  # 5 and 6 are short sales
_MASS_CANCEL_TYPES = (MsgType.ORDER_MASS_CANCEL_REQUEST, MsgType.QUOTE_CANCEL, MsgType.LOGOUT, MsgType.LOGON)
_KNOWN_ROUTES = ("series", "state", "orders", "trades", "clock", "reset", "risk", "classes")


@dataclass(slots=True, eq=False)
class _RecordedOrder:
    is_cancel_requested: bool = False  # by the events that have been resolved so far


@dataclass(slots=True, eq=False)
class _RecordedRequest(ChainLink[_RecordedOrder]):
    message: MessageEvent


def _get_transact_time(report: MessageEvent) -> int:
    with suppress(ValueError):
        return parse_timestamp(report.fields.get(60) or report.fields.get(52, ""))
    return 0


def _parse_size(text: str) -> Size | None:
    """Return the quantity `text` as the API takes it: an int, or a string if it is a fraction. Return None if `text` is
    not a quantity."""
    number = normalize_number(text)
    return number if _FRACTION.fullmatch(number) else parse_unsigned_int(number)


def _is_immediate_order(request: MessageEvent) -> bool:
    return (
        request.fields.get(59) in (TimeInForce.IMMEDIATE_OR_CANCEL, TimeInForce.FILL_OR_KILL)
        or request.fields.get(40) == OrdType.MARKET
    )


def _is_liquidity_taker(fill: MessageEvent, request: MessageEvent) -> bool:
    return _is_immediate_order(request) or fill.fields.get(9730) in ("R", "X") or fill.fields.get(851) in ("2", "3")


def _has_added_liquidity(fill: MessageEvent) -> bool:
    return fill.fields.get(9730) == "A" or fill.fields.get(851) == "1"


def _extract_reason_text(report: MessageEvent) -> str:
    return report.fields.get(58, "").removeprefix("A: ").removesuffix(f" [{_MANUAL_OVERRIDE_RULE}]")


def _has_known_effects(call: ControlCall) -> bool:
    parts = call.path_segments
    return parts[0] in _KNOWN_ROUTES or (
        parts[0] == "ports" and parts[2:3] in (["faults"], ["sequence"], ["test-request"], ["replies"])
    )


class _CauseResolver:
    def __init__(self, events: list[RecordedEvent], can_synthesize: bool) -> None:
        self._events, self._can_synthesize = events, can_synthesize
        self._index = {event: index for index, event in enumerate(events)}
        # If the log has one control call, it has every control call in its range.
        self._has_control_calls = any(isinstance(event, ControlCall) and not event.is_synthetic for event in events)
        self._ports_with_replies: set[str] = set()  # the log has a call that adds an auto-response rule for these
        self._inserted_before: dict[RecordedEvent, list[RecordedEvent]] = defaultdict(list)
        self._request_by_report: dict[MessageEvent, MessageEvent] = {}  # for each report sent to an order's owner
        self._contra_fills: dict[MessageEvent, MessageEvent] = {}
        self._fills: dict[tuple[str, str], list[MessageEvent]] = defaultdict(list)  # unbusted, by client and ClOrdID
        self._by_exec_id: dict[tuple[str, str], MessageEvent] = {}
        self._legs: dict[tuple[str, str], list[MessageEvent]] = defaultdict(
            list
        )  # by client and their package's ExecID
        self._forced_fill_counts: Counter[str] = Counter()
        # of liquidity added by control calls. None matches any price
        self._injected_prices: dict[str, set[str | None]] = defaultdict(set)
        self._amendment: ControlCall | None = None
        self._amended: set[tuple[MessageEvent, str, str]] = set()
        self._mass_cancel_clients: set[str] = set()  # clients whose last message may have cancelled any order
        self._orders_by_client: dict[str, OrderIndex[_RecordedRequest, _RecordedOrder]] = defaultdict(OrderIndex)

    def _index_request(self, request: MessageEvent) -> None:
        orders = self._orders_by_client[request.session.client]
        referenced_order = orders.find_referenced_order(request.fields.get(41), request.fields.get(37))
        for tag, value in request.list_ids():
            if tag == 299 or (tag == 11 and not orders.find_link(value)):
                orders.add_link(value, _RecordedRequest(referenced_order or _RecordedOrder(), request))

    def _link_reports_to_requests(self) -> None:
        unpaired: dict[tuple[object, ...], list[MessageEvent]] = defaultdict(list)
        processed_fills: set[object] = set()  # an undelivered fill appears again when it is resent
        for message in (event for event in self._events if isinstance(event, MessageEvent)):
            client, fields = message.session.client, message.fields
            orders = self._orders_by_client[client]
            if message.is_from_client:
                self._index_request(message)
            elif message.msg_type in (MsgType.EXECUTION_REPORT, MsgType.TRADE_CANCEL_CORRECT) and (
                link := orders.find_link(fields.get(11))
            ):
                self._request_by_report[message] = link.message
                if link.order:
                    orders.add_order_id(fields.get(37), link.order)
                if message.has_exec_type("Trade") and (client, fields.get(17, message)) not in processed_fills:
                    processed_fills.add((client, fields.get(17, message)))
                    if fields.get(442) == _LEG:
                        self._legs[client, fields.get(527, "")].append(message)
                    terms = parse_symbol(fields), *(normalize_number(fields.get(tag, "")) for tag in (32, 31))
                    self._pair_contra_fill(message, unpaired[terms])

    def _pair_contra_fill(self, fill: MessageEvent, unpaired_fills: list[MessageEvent]) -> None:
        request = self._request_by_report[fill]
        for other in unpaired_fills[-100:]:
            is_request_late = self._index[request] > self._index[other]
            time_delta = abs(_get_transact_time(fill) - _get_transact_time(other))
            is_opposite_side = (other.fields.get(54) == Side.BUY) != (fill.fields.get(54) == Side.BUY)
            are_both_resting = is_request_late and _has_added_liquidity(fill) and _has_added_liquidity(other)
            if is_opposite_side and not are_both_resting and time_delta <= _MATCH_WINDOW_NS * (not is_request_late):
                unpaired_fills.remove(other)
                self._contra_fills |= {fill: other, other: fill}
                if is_request_late:  # two ports' lines were logged in one batch
                    self._inserted_before[other].append(request)
                return
        unpaired_fills.append(fill)

    def _synthesize_control_call(
        self, next_event: MessageEvent, report: MessageEvent, path: str, **body: object
    ) -> ControlCall:
        call = ControlCall(next_event.position, "POST", path, body, is_synthetic=True)
        side = (
            _SIDES.get(report.fields.get(54, ""))
            if self._request_by_report[report].msg_type == MsgType.MASS_QUOTE
            else None
        )
        call.orders = [OrderRef(report.log_message.port or report.session.client, report.fields[11], side=side)]
        if self._can_synthesize:
            self._inserted_before[next_event].append(call)
            report.has_synthetic_cause = True
        return call

    def _synthesize_fill(self, fill: MessageEvent, size: Size | None, price: str | None) -> None:
        """Synthesize the control call that forces the ExecutionReport `fill`, for `size` at `price`. Omit `price` if it
        is negative and equals the order's Price(44), because the strategy's book may store the legs with reversed
        sides."""
        limit = normalize_number(fill.fields.get(44, ""))
        is_credit_at_limit = limit.startswith("-") and limit == normalize_number(price or "")
        self._synthesize_control_call(
            fill, fill, "/orders/0/fill", size=size, price=None if is_credit_at_limit else price
        )

    def _handle_control_call(self, call: ControlCall) -> None:
        parts, body = call.path_segments, call.body
        self._can_synthesize &= _has_known_effects(call)  # another call has unknown effects
        if parts[-1] == "fill":
            self._forced_fill_counts.update(order_ref.cl_ord_id for order_ref in call.orders)
        elif (call.method, parts[-1]) == ("POST", "replies"):
            self._ports_with_replies.add(parts[1])
        elif parts[0] == "trades":
            self._amendment = call
        for symbol in call.collect_series():
            if parts[-1] == "away":
                self._injected_prices[symbol] |= {
                    normalize_number(str(body[side])) for side in ("bid", "offer") if body.get(side)
                }
            elif parts == ["orders"]:
                self._injected_prices[symbol].add(None)

    def _is_from_unlogged_auto_response(self, report: MessageEvent) -> bool:
        """Return True if `report` was caused by an auto-response rule whose control call is not in the log."""
        if _AUTO_RESPONSE_RULE not in report.log_message.rules:
            return False
        rule_match = _REPLY_ID.search(report.fields.get(58, ""))
        is_configured = rule_match is not None and int(rule_match[1]) <= LAST_CONFIGURED_REPLY
        return not is_configured and (report.log_message.port or report.session.client) not in self._ports_with_replies

    def _handle_fill(self, fill: MessageEvent, request: MessageEvent) -> None:
        fields, client = fill.fields, fill.session.client
        if 17 in fields and (client, fields[17]) in self._by_exec_id:
            fill.has_synthetic_cause = self._by_exec_id[client, fields[17]].has_synthetic_cause
            return
        if fields.get(442) != _PACKAGE:  # only its legs are trades
            self._fills[client, fields[11]].append(fill)
        self._by_exec_id[client, fields.get(17, "")] = fill
        size, price = _parse_size(fields.get(32, "")), fields.get(31)
        if self._forced_fill_counts[fields[11]]:
            self._forced_fill_counts[fields[11]] -= 1
            return
        if self._is_from_unlogged_auto_response(fill):
            if fields.get(442) != _LEG:
                self._synthesize_fill(fill, size, price)
            fill.has_synthetic_cause = self._can_synthesize
            return
        symbol = parse_symbol(fields) or parse_symbol(request.fields)
        injected_prices = self._injected_prices[symbol or ""] & {None, normalize_number(price or "")}
        if (
            fill in self._contra_fills
            or injected_prices
            or {*fill.log_message.rules} - {_MANUAL_OVERRIDE_RULE}
            or not (size and price)
        ):
            return
        if 548 in fields or 9370 in request.fields:  # no step can simulate the contra side of an auction
            return
        if fields.get(442) in (_LEG, _PACKAGE):
            self._handle_complex_fill(fill, request, size, price)
            return
        if (
            _is_liquidity_taker(fill, request)
            and symbol
            and (not is_instrument_symbol(symbol) or _SYMBOL_QUALIFIER_TAGS.isdisjoint(request.fields))
            and request.msg_type in (MsgType.NEW_ORDER_SINGLE, MsgType.ORDER_CANCEL_REPLACE_REQUEST, MsgType.MASS_QUOTE)
            and request.fields.get(40) not in (OrdType.STOP, OrdType.STOP_LIMIT)
        ):
            side = "sell" if fields.get(54) == Side.BUY else "buy"
            self._synthesize_control_call(
                request, fill, "/orders", series=symbol, side=side, size=size, price=price
            ).orders = []
        else:
            self._synthesize_fill(fill, size, price)

    def _handle_complex_fill(self, fill: MessageEvent, request: MessageEvent, size: Size, price: str) -> None:
        """If the leg fills of the ExecutionReport `fill` have no contra side in the log, synthesize an order from the
        exchange's own (house) account or a forced fill, for `size` at `price`. `request` is the message that entered
        the filled order."""
        legs = self._legs[fill.session.client, fill.fields.get(17, "")]
        if (
            self._has_control_calls
            or not legs
            or fill.fields[442] == _LEG
            or any(leg in self._contra_fills for leg in legs)
        ):
            return
        entries = [entry.fields for entry in request.tree.groups.get(555, [])]
        roots = {get_root(series) for leg in entries if (series := parse_leg_osi_symbol(leg))}
        terms = [
            {
                "series": parse_leg_osi_symbol(leg) or (leg.get(600) if leg.get(600) in roots else None),
                "side": _SIDES.get(leg.get(624, "")),
                "ratio": parse_unsigned_int(leg.get(623)),
            }
            for leg in entries
        ]
        if _is_liquidity_taker(fill, request) and terms and all(all(leg.values()) for leg in terms):
            side = "sell" if fill.fields.get(54) == Side.BUY else "buy"
            self._synthesize_control_call(
                request, fill, "/orders", legs=terms, side=side, size=size, price=price
            ).orders = []
        else:
            self._synthesize_fill(fill, size, price)
        for leg in legs:
            leg.has_synthetic_cause = fill.has_synthetic_cause

    def _handle_trade_amendment(self, report: MessageEvent, is_bust: bool) -> None:
        fields, client = report.fields, report.session.client
        if (fill := self._by_exec_id.get((client, fields.get(19, "")))) is None:
            return
        self._by_exec_id[client, fields.get(17, "")] = fill
        unbusted_fills = self._fills[client, fill.fields[11]]
        # The legs of one fill trade in the strategy's order, and are reported in the sender's.
        leg = parse_symbol(fill.fields) if fill.fields.get(442) == _LEG else None
        later_fills = unbusted_fills[unbusted_fills.index(fill) + 1 :] if fill in unbusted_fills else []
        trade_offset = sum(leg in (None, parse_symbol(later_fill.fields)) for later_fill in later_fills)
        new_price = fields.get(9620, fields.get(31))  # Cboe's TradeCancelCorrect has the old values in tags 31 and 32
        size, price = normalize_number(fields.get(6655, fields.get(32, ""))), normalize_number(new_price or "")
        change = ("", "") if is_bust else (size, price)
        if call := self._amendment:
            self._amendment, call.trade_offset, call.trade_leg = None, trade_offset, leg
            call.orders = [OrderRef(fill.log_message.port or client, fill.fields[11])]
            call.body = {} if is_bust else {"size": _parse_size(size), "price": new_price} | call.body
        elif not self._has_control_calls and (self._contra_fills.get(fill), *change) not in self._amended:
            self._amended.add((fill, *change))
            terms = {} if is_bust else {"size": _parse_size(size), "price": new_price}
            call = self._synthesize_control_call(
                report, report, "/trades/0/bust" if is_bust else "/trades/0/correct", **terms
            )
            call.trade_offset, call.trade_leg, call.orders = trade_offset, leg, [OrderRef(client, fill.fields[11])]
        if is_bust and fill in unbusted_fills:
            unbusted_fills.remove(fill)

    def _synthesize_cancel_or_reject(self, report: MessageEvent, request: MessageEvent) -> None:
        text = _extract_reason_text(report)
        if report.has_exec_type("Cancelled"):
            self._synthesize_control_call(report, report, "/orders/0/cancel", text=text)
        elif report.has_exec_type("Rejected"):  # the step precedes the order, so it cannot name it
            port = report.session.client
            self._synthesize_control_call(request, report, "/orders/reject-next", text=text, port=port).orders = []

    def _handle_report(self, report: MessageEvent, request: MessageEvent) -> None:
        rules = report.log_message.rules
        if report.msg_type == MsgType.TRADE_CANCEL_CORRECT:
            self._handle_trade_amendment(report, report.fields.get(20) == ExecTransType.CANCEL)
        elif report.has_exec_type("Trade"):
            self._handle_fill(report, request)
        elif report.has_exec_type("TradeCancel") or report.has_exec_type("TradeCorrect"):
            self._handle_trade_amendment(report, report.has_exec_type("TradeCancel"))
        elif self._is_from_unlogged_auto_response(report):
            self._synthesize_cancel_or_reject(report, request)
        elif self._has_control_calls:
            return
        elif rules == [_MANUAL_OVERRIDE_RULE]:
            self._synthesize_cancel_or_reject(report, request)
            report.has_synthetic_cause = False  # the replay reproduces it exactly
        elif report.has_exec_type("Cancelled") and not rules and self._is_unsolicited_cancel(request):
            self._synthesize_control_call(report, report, "/orders/0/cancel")

    def _is_unsolicited_cancel(self, request: MessageEvent) -> bool:
        """Return True if no client message caused the cancellation of the order that `request` entered."""
        client = request.session.client
        order = self._orders_by_client[client].find_order_by_cl_ord_id(request.fields.get(11))
        was_requested = client in self._mass_cancel_clients or (order and order.is_cancel_requested)
        enters_order = request.msg_type in BASE_REQUEST_TYPES and request.msg_type != MsgType.ORDER_CANCEL_REQUEST
        return enters_order and not (was_requested or _is_immediate_order(request))

    def _handle_client_message(self, message: MessageEvent) -> None:
        client, fields = message.session.client, message.fields
        is_cancel = message.msg_type == MsgType.ORDER_CANCEL_REQUEST
        if is_cancel and (
            order := self._orders_by_client[client].find_referenced_order(fields.get(41), fields.get(37))
        ):
            order.is_cancel_requested = True
        if message.msg_type in _MASS_CANCEL_TYPES or (is_cancel and 41 not in fields):
            self._mass_cancel_clients.add(client)
        else:
            self._mass_cancel_clients.discard(client)

    def resolve_events(self) -> list[RecordedEvent]:
        """Return the recorded events in causal order, including any synthesized control calls."""
        self._link_reports_to_requests()
        for event in self._events:
            if isinstance(event, ControlCall):
                self._handle_control_call(event)
            elif isinstance(event, MessageEvent) and event.is_from_client:
                self._handle_client_message(event)
            elif isinstance(event, MessageEvent) and event in self._request_by_report:
                self._handle_report(event, self._request_by_report[event])
        ordered: list[RecordedEvent] = []
        for event in self._events:
            ordered += [
                cause
                for inserted in self._inserted_before[event]
                for cause in (*self._inserted_before[inserted], inserted)
            ]
            ordered.append(event)
        return list(dict.fromkeys(ordered))


def insert_report_causes(events: list[RecordedEvent], can_synthesize: bool) -> list[RecordedEvent]:
    """Return `events` with each report preceded by the event that caused it. If `can_synthesize` is True, synthesize
    the causes that the log lacks; otherwise only reorder `events`."""
    return _CauseResolver(events, can_synthesize).resolve_events()
