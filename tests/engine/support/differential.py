"""The differential harness: the engine and the reference model must produce the same events and books."""

from collections import Counter

from msgspec.structs import replace

from engine import commands
from engine.venue import Port, RiskLimit
from tests.engine.support.invariants import CheckedExchange
from tests.engine.support.setups import HOURS, LEGS, MONDAY, OPEN_PORT, PORTS, VENUES, build_setup, parse_eastern_time
from tests.reference_model import requests
from tests.reference_model.market import DOLLAR, ModelState
from tests.reference_model.risk import get_counter_total

VARIANTS = {
    **{venue: (venue, {}) for venue in VENUES},
    "step-up": ("edgx-2019", {"step_up_ms": 100}),
    "schedule": ("c2-2019", {"schedule": HOURS, "step_up_ms": 100, "order_fat_finger": 1000, "bulk_fat_finger": 500}),
    "nom": ("bzx-2018", {"order_price_check": "nom", "price_check_amount": 200, "customer_priority": True}),
    "ise": ("bzx-2018", {"order_price_check": "ise", "allocation": "pro-rata", "post_only_improvement": 500}),
    "edgx-2024": ("edgx-2024", {"dpm": "Alpha"}),
    "c2-2024": ("c2-2024", {"risk": (RiskLimit(("BETA",), "XYZ", "percent", 150 * DOLLAR, 1000),)}),
    "bzx-2024": ("bzx-2024", {}),
}
# These add no instruction to the variants above, so they are not searched for every pair.
EXTRA_VARIANTS = {
    "dpm": ("edgx-2019", {"dpm": "Beta"}),
    "short steps": (
        "edgx-2024",
        {"schedule": HOURS, "drill_through_bands": ((DOLLAR, 100), (10**9, 200)), "drill_through_ms": 50},
    ),
    "short slides": ("bzx-2024", {"drill_through_bands": ((10**9, 100),), "halt_cancels": False}),
}
SPREAD_VARIANTS = {
    "edgx spreads": ("edgx-2019", {"legs": LEGS, "schedule": HOURS}),
    "edgx-2024 spreads": ("edgx-2024", {"legs": LEGS, "dpm": "Alpha"}),
    "c2 spreads": ("c2-2024", {"legs": LEGS, "schedule": HOURS}),
}
_PORT_SETTINGS = {
    "ALPH": {"firm_risk_reset": True, "reports_refills": True},
    "ALPHBULK": {"firm_risk_reset": True},
    "BETABULK": {"firm_risk_reset": True, "max_order_size": 8},
    "FIRM": {"max_order_size": 8},
    "CUST": {"firm_risk_reset": True, "cancel_on_disconnect": True, "cancels_multi_day": True},
}
_PORTS = (
    *(replace(port, **_PORT_SETTINGS.get(port.name, {})) for port in PORTS),
    *(Port(f"{efid}PURGE", False, efid, purge=True) for efid in ("ALPH", "FIRM")),
)
MIDNIGHT = [(parse_eastern_time("2035-12-18 00:00"), "midnight")]
SCHEDULE_EVENTS = [
    (parse_eastern_time("2035-12-17 15:57"), "closing"),
    (parse_eastern_time("2035-12-17 16:00"), "closed"),
    *MIDNIGHT,
    (parse_eastern_time("2035-12-18 07:30"), "preopen"),
    (parse_eastern_time("2035-12-18 09:30"), "open"),
]


class ModelMismatchError(AssertionError):
    pass


def build_variant_setup(variant):
    venue, overrides = (VARIANTS | EXTRA_VARIANTS | SPREAD_VARIANTS)[variant]
    return build_setup(venue, ports=_PORTS, **overrides)


def to_model_event(event):
    event_name = type(event).__name__
    match event_name:
        case "BulkAcknowledged" | "BulkJudged":  # the second is its name in the engine of format 1
            return ["BulkAcknowledged", [getattr(result, "rule", result) for result in event.results]]
        case "BulkRejected":
            return [event_name, event.reason.rule]
        case "QuotesCancelled" | "MassCancelled":
            return [event_name, event.count]
        case "StateChanged":
            return [event_name, event.symbol, event.state]
        case "ClassAdjusted":
            return [event_name, event.root, event.new_root]
        case "AuctionStarted":
            return [event_name, event.auction, event.side, event.size, event.price, event.ends]
        case "StrategyResponse":
            return [event_name, event.symbol, event.legs, event.reason and event.reason.rule]
    order, rule = event.order, event.reason and event.reason.rule
    side = getattr(order, "requested_side", order.side)  # the engine of format 1 has no complex orders
    head = [event_name, (order.port, order.client_id, side), order.open]
    if getattr(event, "leg", None) is not None:
        return [
            "Leg",
            *head[1:],
            event.leg_order.symbol,
            event.leg_order.side,
            event.size,
            event.price,
            event.liquidity,
        ]
    if event_name == "Filled":
        return [*head, event.size, event.price, event.liquidity]
    return (
        [*head, order.price, order.display, rule]
        if event_name in ("Accepted", "Replaced", "Repriced")
        else [*head, rule]
    )


def _collect_leg_prices(events):
    """Return the leg trades of each package. The model accepts these prices where it has no rule to compute them."""
    packages = {}
    for event in events:
        if getattr(event, "leg", None) is not None:
            packages.setdefault(event.package, []).append((event.leg_order.symbol, event.size, event.price))
    return list(packages.values())


def summarize_order(order):
    """`place` and `shown` are the field names in the engine of format 1."""
    location, size = (order.place, order.shown) if hasattr(order, "place") else (order.location, order.displayed_size)
    displayed_size = location == "book" and size
    return order.port, order.client_id, order.side, location, order.price, order.display, order.open, displayed_size


def assert_equal(subject_name, expected, actual):
    if expected != actual:
        lines = [f"{subject_name}, by the model:", *expected, "and by the engine:", *actual]
        raise ModelMismatchError("\n".join(map(str, lines)))


class DifferentialHarness:
    def __init__(self, variant, exchange=CheckedExchange):
        setup = build_variant_setup(variant)
        self.exchange = exchange(setup, MONDAY)
        self.model = ModelState(setup, MONDAY, SCHEDULE_EVENTS if setup.schedule else MIDNIGHT)
        self.sent_commands, self.outcomes = [], Counter()
        self.send(commands.OpenPort(MONDAY, OPEN_PORT, "ACME"))
        self.sent_commands.clear()

    def send(self, command):
        subject = []
        if isinstance(command, commands.ForceFill | commands.ForceCancel):
            order = self.exchange.state.orders[command.order_id]
            name = order.port, order.client_id, order.requested_side
            subject = [model_order for model_order in self.model.list_live_orders() if model_order.name == name]
        self.sent_commands.append(command)
        events = self.exchange.apply_command(command)
        engine_events, self.model.leg_prices = [*map(to_model_event, events)], _collect_leg_prices(events)
        assert_equal("Events", requests.apply_command(self.model, command, *subject), engine_events)
        for series in *self.model.series.values(), *self.model.strategies.values():
            if book := self.exchange.state.books.get(series.symbol):
                assert_equal(
                    "The book",
                    [*map(summarize_order, self.model.list_live_orders(series))],
                    [*map(summarize_order, book.list_orders())],
                )
                assert_equal("The away market", [series.away[1], series.away[-1]], [book.bids.away, book.offers.away])
        counters, now = self.exchange.state.risk.counters if self.model.limits else {}, self.model.now
        expected = [(name, get_counter_total(self.model, limit)) for name, limit in self.model.limits.items()]
        assert_equal(
            "The risk counters",
            sorted(expected),
            sorted((name, counter.get_total(now)) for name, counter in counters.items()),
        )
        for event_name, *details in engine_events:
            self.outcomes.update(
                (event_name, outcome) for outcome in (details[0] if event_name == "BulkAcknowledged" else details[-1:])
            )


def find_mismatch(variant, script, exchange=CheckedExchange):
    """Return the first mismatch in `script` with the commands that led to it, or None."""
    harness = DifferentialHarness(variant, exchange)
    for command in script:
        try:
            if exchange is CheckedExchange and command is script[-1]:  # for a bug that only a recovery exposes
                harness.exchange.simulate_crash()
            harness.send(command)
        except AssertionError as error:
            return error, harness.sent_commands
        except KeyError, commands.InvalidCommandError:  # shrinking removed the order that a manual override names
            return None
    return None


def shrink_script(variant, script, exchange=CheckedExchange):
    """Remove commands from `script` while it still mismatches, and describe the result."""
    if not (mismatch := find_mismatch(variant, script, exchange)):
        return "The commands alone do not repeat it."
    for chunk_size in (64, 16, 4, 1, 1):
        for start in reversed(range(0, len(mismatch[1]), chunk_size)):
            mismatch = (
                find_mismatch(variant, mismatch[1][:start] + mismatch[1][start + chunk_size :], exchange) or mismatch
            )
    return "\n".join([*map(_format_command, mismatch[1]), str(mismatch[0])])


def _format_command(command):
    fields = [(name, getattr(command, name)) for name in command.__struct_fields__]
    fields = [
        (name, [*map(_format_command, value)] if name == "orders" and type(value) is list else value)
        for name, value in fields
    ]
    return f"{type(command).__name__}({', '.join(f'{name}={value!r}' for name, value in fields if value)})"
