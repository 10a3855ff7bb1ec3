"""Configures the exchange for a run: finds ports, selects series, probes venue features and cleans up between cases."""

import contextlib
import json
import re
import tomllib
from collections.abc import Callable, Iterator, Sequence
from itertools import count, islice

from bulkport.boe.port_settings import convert_port_to_boe
from bulkport.certify.case_context import CaseContext
from bulkport.certify.instruments import has_instruments, require_case_increments
from bulkport.errors import ExchangeError
from bulkport.exchange import Exchange, Json
from bulkport.external.client_context import ClientPort
from fixspec.builder.defaults import is_instrument_symbol
from fixspec.dialects import get_supported_versions
from fixspec.dictionary.user_dictionary import get_dialect_setting
from fixspec.shared.bundled_config import DEMO_EXCHANGE, NAME_DESCRIPTION, NAME_PATTERN
from fixspec.shared.text_file import InputError

_DEMO_SERIES = ("XYZ351221C00050000", "XYZ351221P00050000")
# For a full run. The strike 32.3 rounds down as a double, and 1012.125 has four integer digits and three decimals.
EDGE_CASE_SERIES = ("XYZ360104P00032300", "XYZ351221C01012125")
_MAX_SERIES = 6
_PORT_DEFAULTS_BY_TYPE = {"logical": {"efid": "CUST", "capacity": "C"}, "bulk": {"efid": "ALPH", "capacity": "M"}}


def require_valid_comp_id(comp_id: str) -> str:
    if not re.fullmatch(NAME_PATTERN, comp_id):
        raise InputError(f"the CompID {comp_id[:70]!r} should be {NAME_DESCRIPTION}")
    return comp_id


def format_port_tables(ports: Sequence[Json]) -> str:
    """Return a `[[ports]]` table in TOML for the settings of each of `ports`."""
    return "".join(
        "\n[[ports]]\n" + "".join(f"{key} = {json.dumps(value, ensure_ascii=False)}\n" for key, value in port.items())
        for port in ports
    )


def build_demo_config(
    port_types: dict[str, str | None],
    fix_version: str | None,
    dialect: str | None = None,
    has_purge_ports: bool = False,
    keeps_demo_ports: bool = False,
    is_boe: bool = False,
) -> str:
    """Return the demo configuration with one port per CompID in `port_types`. A port that the demo defines keeps the
    settings that `port_types`, `fix_version` and `dialect` do not override. With `has_purge_ports`, add a purge port
    for each EFID. With `keeps_demo_ports`, the demo's other ports remain. With `is_boe`, the ports in
    `port_types` speak BOE."""
    text = DEMO_EXCHANGE.read_text("utf-8")
    demo_ports = {port["comp_id"]: port for port in tomllib.loads(text)["ports"]}
    text = text[: text.index("\n[[ports]]")]
    ports = []
    for comp_id, port_type in (dict.fromkeys(demo_ports if keeps_demo_ports else ()) | port_types).items():
        port = demo_ports.get(require_valid_comp_id(comp_id))
        if port is None or port_type not in (None, port["type"]):
            port = {
                "comp_id": comp_id,
                "type": port_type or "logical",
                **_PORT_DEFAULTS_BY_TYPE[port_type or "logical"],
            }
        port |= ({"fix": fix_version} if fix_version else {}) | (get_dialect_setting(dialect) if dialect else {})
        if dialect and port.get("fix", "4.2") not in get_supported_versions(dialect):
            del port["fix"]
        is_converted = is_boe and comp_id in port_types
        ports.append(convert_port_to_boe(port, list(port_types).index(comp_id) + 1) if is_converted else port)
    for efid in sorted({port["efid"] for port in ports}) if has_purge_ports else ():
        name = next(name for number in count(1) if (name := f"{efid}PURGE{number}") not in port_types)
        ports.append({"comp_id": name, "type": "purge", "efid": efid})
    return text + format_port_tables(ports)


def _find_port(ports: Sequence[Json], comp_id: str, fix_version: str | None) -> Json:
    """Return the port in `ports` whose name or SenderCompID is `comp_id`. If several ports of an open exchange share
    that SenderCompID, select by `fix_version`."""
    matching_ports = [port for port in ports if comp_id in (port["comp_id"], port["sender_comp_id"])]
    if not matching_ports:
        message = (
            f"the exchange has no port {comp_id[:70]!r}; it has {', '.join(port['comp_id'] for port in ports[:30])}"
        )
        raise InputError(f"{message}. On an open exchange, log on once to make the port")
    return min(matching_ports, key=lambda port: (fix_version not in (None, port["fix"]), port["comp_id"] != comp_id))


def find_client_ports(
    exchange: Exchange,
    port_types: dict[str, str | None],
    fix_version: str | None,
    dialect: str | None = None,
    is_boe: bool = False,
) -> list[ClientPort]:
    ports, client_ports = exchange.request("GET", "/ports"), []
    for comp_id, port_type in port_types.items():
        port = _find_port(ports, comp_id, fix_version)
        port["dialect"] = exchange.resolve_dialect(port["dialect"])
        if port["type"] in ("drop", "purge") or not (port["open"] or port_type in (None, port["type"])):
            raise InputError(f"{comp_id} is a {port['type']} port, and should be {port_type or 'logical or bulk'}")
        if fix_version not in (None, port["fix"]):
            raise InputError(
                f"--fix is {fix_version}, and the exchange's configuration has {comp_id} on FIX {port['fix']}"
            )
        if dialect not in (None, port["dialect"]):
            raise InputError(f"--dialect is {dialect}, and the exchange has {comp_id} on the {port['dialect']} dialect")
        client_ports.append(ClientPort.from_port(exchange, port, port_type))
        purge_ports = (
            candidate for candidate in ports if (candidate["type"], candidate["member"]) == ("purge", port["member"])
        )
        client_ports[-1].purge_port = next(
            (candidate["comp_id"] for candidate in purge_ports if not candidate["logged_on"]), None
        )
    if is_boe != any(client_port.is_boe for client_port in client_ports):
        names = " and ".join(port_types)
        raise InputError(f"the exchange has {names} on {'FIX; omit' if is_boe else 'BOE; give'} --protocol boe")
    if len({client_port.sender_comp_id for client_port in client_ports}) < len(client_ports):
        raise InputError("--comp-id and --bulk-comp-id name ports with one SenderCompID, and should name two")
    return client_ports


def _has_no_foreign_orders(exchange: Exchange, series: str, comp_ids: Sequence[str]) -> bool:
    """Return True if every order in the book of `series` belongs to one of the ports `comp_ids`."""
    book = exchange.book(series)
    foreign_orders = [
        order for side in ("bids", "offers", "waiting") for order in book[side] if order["port"] not in comp_ids
    ]
    return not foreign_orders


def is_put_series(series: str) -> bool:
    return not is_instrument_symbol(series) and series[-9] == "P"


def has_fractional_strike(series: str) -> bool:
    return not (is_instrument_symbol(series) or series.endswith("000"))


def has_penny_increments(context: CaseContext) -> bool:
    classes = context.exchange.request("GET", "/classes")
    return is_instrument_symbol(context.series) or any(
        option_class["root"] == context.series[:-15] and "penny" in option_class["increments"]
        for option_class in classes
    )


def _add_series_with_different_attributes(
    exchange: Exchange, selected_series: list[str], listed_series: Sequence[str], comp_ids: Sequence[str]
) -> None:
    """Extend `selected_series` with series from `listed_series` that have the root of `selected_series[0]`, and either
    a fractional strike or a different PutOrCall(201), strike or expiration. Clients often ignore these attributes."""
    first = selected_series[0]
    same_root_series = [series for series in listed_series if series[:-15] == first[:-15]]
    same_root_series.sort(key=lambda series: (series not in EDGE_CASE_SERIES, not has_fractional_strike(series)))
    criteria: list[Callable[[str], bool]] = [
        is_put_series,
        lambda series: series[:-8] == first[:-8] and series != first,
        lambda series: series[-15:-9] != first[-15:-9],
        has_fractional_strike,
    ]
    for criterion in criteria:
        if not any(map(criterion, selected_series)):
            selected_series += islice(
                (
                    series
                    for series in same_root_series[:2000]
                    if criterion(series) and _has_no_foreign_orders(exchange, series, comp_ids)
                ),
                1,
            )


def select_series(
    exchange: Exchange, requested_series: Sequence[str], comp_ids: Sequence[str], is_full: bool = False
) -> tuple[str, ...]:
    """Return two series, starting with `requested_series`, in which only the ports `comp_ids` have orders, since other
    orders would match the client's. If `is_full`, add more series, unless `requested_series` has several.
    If `requested_series` are not options, return only those."""
    is_instrument_run = has_instruments(requested_series)
    selected = list(
        dict.fromkeys(name if is_instrument_run else name.upper().replace(" ", "") for name in requested_series)
    )
    if len(selected) > (_MAX_SERIES if is_full else 2):
        raise InputError(f"--series is given at most {_MAX_SERIES} times, or with --quick twice")
    needs_more = is_full and len(selected) < 2
    for series in selected:
        if is_instrument_run:
            require_case_increments(exchange, series)
        if not _has_no_foreign_orders(exchange, series, comp_ids):
            raise InputError(f"other ports have orders in {series}; choose a series with an empty book")
    if is_instrument_run:
        return tuple(selected)
    today = exchange.request("GET", "/clock")["time"][2:10].replace("-", "")
    listed = exchange.series(selected[0][:-15] if selected else None)
    for series in sorted(listed, key=lambda series: series not in _DEMO_SERIES)[:2000]:
        if len(selected) >= 2:
            break
        if series not in selected and series[-15:-9] >= today and _has_no_foreign_orders(exchange, series, comp_ids):
            selected.append(series)
    if not selected:
        raise InputError(
            "the exchange lists no series with an empty book; certify on one that runs without --market, "
            "or name an instrument with --series"
        )
    if needs_more:
        _add_series_with_different_attributes(
            exchange, selected, [series for series in listed if series[-15:-9] >= today], comp_ids
        )
    return tuple(selected)


@contextlib.contextmanager
def preserve_series_state(exchange: Exchange, series: Sequence[str]) -> Iterator[None]:
    """Restore the trading state and away quote of each of `series` on exit."""
    saved_books: list[Json] = [exchange.book(symbol) for symbol in series]
    try:
        yield
    finally:
        with contextlib.suppress(ExchangeError):
            for saved_book in saved_books:
                sizes = saved_book["away_bid_size"], saved_book["away_offer_size"]
                if saved_book["type"] == "option":
                    exchange.set_away(saved_book["series"], saved_book["away_bid"], saved_book["away_offer"], *sizes)
                if saved_book["state"] != "open":
                    exchange.set_state(saved_book["state"], saved_book["series"])


def probe_halt_cancels_orders(exchange: Exchange, series: str) -> bool:
    """Return True if halting `series` on `exchange` cancels the resting orders. The probe enters an order for the
    exchange's own account, so any venue profile is supported. `series` must be open and have an empty book."""
    order = exchange.house_order("buy", series, 1, "0.05")
    try:
        exchange.set_state("halted", series)
        exchange.set_state("open", series)
        return not exchange.story(order["id"])["size"]
    finally:
        with contextlib.suppress(ExchangeError):
            exchange.cancel(order["id"])


def probe_drill_through(exchange: Exchange, series: str) -> bool:
    """Return True if `exchange` applies drill-through protection to an order in `series` priced far beyond the best
    opposite price."""
    with preserve_series_state(exchange, [series]):
        exchange.set_state("open", series)
        exchange.set_away(series, offer="0.10")
        try:
            order = exchange.house_order("buy", series, 1, "0.30")
        except ExchangeError as error:
            if error.status is None:
                raise
            return False
        with contextlib.suppress(ExchangeError):
            exchange.cancel(order["id"])
    return order.get("drill_through_price") is not None


def probe_strategy_support(exchange: Exchange, series: Sequence[str]) -> str | None:
    """Return the reason that `series` cannot form a strategy, or None. The probe requests the strategy from `exchange`,
    so any venue profile is supported."""
    if len(series) < 2:
        return "a spread needs two series with empty books"
    legs = [{"series": symbol, "side": side} for symbol, side in zip(series, ("buy", "sell"), strict=False)]
    try:
        exchange.request("POST", "/strategies", {"legs": legs})
    except ExchangeError as error:
        if error.status is None:
            raise
        return f"the exchange makes no strategy of these series ({error})"
    return None


def _cancel_order(exchange: Exchange, order: Json) -> None:
    try:
        exchange.cancel(order["id"], "cleared between certification cases")
    except ExchangeError as error:
        if error.status is None:  # with an HTTP status, the order was already closed
            raise


def reset_case_state(context: CaseContext) -> None:
    """Clear the faults of the port in `context`, cancel the case's orders, remove the away quotes and reopen the
    series."""
    exchange = context.exchange
    exchange.clear_faults(context.comp_id)
    for order in exchange.orders(context.comp_id) if context.has_spreads else ():
        if any(leg["series"] in context.environment.series for leg in order["legs"] or ()):
            _cancel_order(exchange, order)
    for series in context.environment.series:
        book = exchange.book(series)
        for order in (*book["bids"], *book["offers"], *book["waiting"]):
            if order["port"] == context.comp_id or order["id"] in context.house_order_ids:
                _cancel_order(exchange, order)
        if book["away_bid"] or book["away_offer"]:
            exchange.set_away(series)
        if book["state"] != "open":
            exchange.set_state("open", series)
