"""Restore the away quotes that `serve --market` or `--replay` set. The message history lacks them, but each event in
an order's history has the market at its time."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime

from bulkport.exchange import Json
from bulkport.fixlog.fields import parse_osi_symbol
from bulkport.record.events import ControlCall, MessageEvent, RecordedEvent
from fixspec.codec import parse_timestamp
from fixspec.message_types import MsgType

_AwayQuote = dict[str, str]  # the bid and the offer, if there are any
_ROUTED_LIQUIDITY = ((9730, "X"), (851, "3"))


def _has_away_market_cause(report: MessageEvent) -> bool:
    return report.has_exec_type("Restated") or any(not rule.startswith("CTRL-") for rule in report.log_message.rules)


def _find_away_quote(report: MessageEvent, order_events: list[Json]) -> _AwayQuote | None:
    """Return the away quote from the entry of `order_events` that produced `report`, or None. The event ID is the
    suffix of ExecID(17), except in Cboe's dialect, where TransactTime(60) is matched."""
    event_id = report.fields.get(17, "").rpartition("-")[2]
    matching = [event for event in order_events if str(event["id"]) == event_id]
    with suppress(ValueError):
        seconds = parse_timestamp(report.fields.get(60, "")) / 1e9
        matching += [
            event for event in order_events if abs(datetime.fromisoformat(event["time"]).timestamp() - seconds) < 0.001
        ]
    market = matching[0].get("market") if matching else None
    return market and {side: price for side in ("bid", "offer") if (price := market[f"away_{side}"])}


def insert_away_quotes(
    events: list[RecordedEvent], fetch_order_events: Callable[[str], list[Json]]
) -> list[RecordedEvent]:
    """Return `events` with a control call inserted before each report that depends on the away quote. The call sets
    that quote. Once a series has an away quote, the quote is updated for every later order. `fetch_order_events`
    returns the order history for an OrderID(37)."""
    reports = [
        event for event in events if isinstance(event, MessageEvent) and event.msg_type == MsgType.EXECUTION_REPORT
    ]
    # A routed fill is replayed with a house order, so the away market must not fill that order too.
    routed_order_ids = {
        report.fields.get(37) for report in reports if not report.fields.items().isdisjoint(_ROUTED_LIQUIDITY)
    }
    away_quotes: dict[str, _AwayQuote] = {}  # by series, as the replay has them
    pinned_series: set[str] = set()  # the history has the calls that set their quotes
    unanswered_indexes: dict[tuple[object, str | None], int] = {}  # of requests, by session and ClOrdID
    calls_by_index: dict[int, list[RecordedEvent]] = defaultdict(list)
    for index, event in enumerate(events):
        if isinstance(event, ControlCall) and event.path.endswith("/away"):
            for series in event.collect_series():
                (pinned_series.add if event.method == "PUT" else pinned_series.discard)(series)
                away_quotes.pop(series, None)
        if not isinstance(event, MessageEvent):
            continue
        fields, key = event.fields, (event.session, event.fields.get(11))
        if event.is_from_client:
            unanswered_indexes[key] = index
            continue
        cause_index, symbol = unanswered_indexes.pop(key, index), parse_osi_symbol(fields)
        if event.msg_type != MsgType.EXECUTION_REPORT or not symbol or symbol in pinned_series or 115 in fields:
            continue
        if symbol not in away_quotes and not _has_away_market_cause(event):
            continue
        quote = (
            {}
            if fields.get(37) in routed_order_ids
            else _find_away_quote(event, fetch_order_events(fields.get(37, "")))
        )
        if quote is not None and quote != away_quotes.get(symbol, {}):
            away_quotes[symbol] = quote
            while cause_index and isinstance(call := events[cause_index - 1], ControlCall) and call.is_synthetic:
                cause_index -= 1
            calls_by_index[cause_index].append(
                ControlCall(
                    events[cause_index].position, "PUT", f"/series/{symbol}/away", dict(quote), is_synthetic=True
                )
            )
    return [inserted for index, event in enumerate(events) for inserted in (*calls_by_index.get(index, ()), event)]
