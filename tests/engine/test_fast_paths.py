"""A fast path may skip work, but never a rule: seeded commands must have the same outcome on the slow path."""

from copy import deepcopy
from random import Random

import pytest
from msgspec.structs import replace

from engine import commands
from engine.events import BulkAcknowledged, Replaced, Repriced
from engine.exchange import Exchange
from engine.orders import cancel_replace, request_handlers
from engine.prices import BUY, DOLLAR, MAX_PRICE, PENNY, SELL
from engine.pricing import repricing
from engine.quotes import bulk_messages
from engine.state import State
from engine.venue import RiskLimit
from tests.engine.support.setups import MILLISECOND, MONDAY, NKL, VENUES, VENUES_2024, XYZ, build_setup

COMMAND_COUNT = 250
ALL_VENUES = (*VENUES, *VENUES_2024)


def get_seeds(venue):
    return range(3 if venue in VENUES_2024 else 6)


class CommandGenerator:
    """Generates commands for one series, many of which repeat the price of a live order."""

    def __init__(self, venue, seed):
        self.random = Random(f"{venue} {seed}")
        self.series, self.tick = (NKL, 5 * PENNY) if seed % 2 else (XYZ, PENNY)
        overrides = {
            "bulk_fat_finger": 3 * self.tick,
            "order_fat_finger": 3 * self.tick,
            "step_up_ms": 5 * (seed % 3 == 2),
        }
        if venue in VENUES_2024:  # small enough for these few prices and milliseconds
            overrides |= {"fat_finger_bands": ((MAX_PRICE, 4 * self.tick),), "dpm": "Alpha"}
            overrides |= {"drill_through_bands": ((MAX_PRICE, self.tick),), "drill_through_ms": 7}
            overrides["risk"] = (RiskLimit(("ALPH",), self.series[:3], "count", 4 * DOLLAR, 100),)
        self.setup = build_setup(venue, **overrides)
        self.exchange = Exchange.create(self.setup, MONDAY)

    def choose_item(self, *choices):
        return self.random.choice(choices)

    def choose_price(self, side, improving=False):
        ticks = self.random.randint(-4, 2) * side
        return 120 * PENNY + ticks * self.tick + (self.choose_item(0, 1, 3) * PENNY if improving else 0)

    def choose_instructions(self):
        slides = self.setup.profile.supports_sliding
        locks = ("slide", "slide-multiple") if slides else ("adjust", "adjust-multiple")
        return {
            "routing": self.choose_item("post", "book"),
            "lock": self.choose_item(None, "cancel", *locks),
            "prevent_match": self.choose_item(None, None, "NF", "OF", "BF"),
            "attributed": self.choose_item(None, True),
            "improving": slides and self.choose_item(False, True),
            "capacity": self.choose_item(None, None, None, None, "C"),
        }

    def build_order(self, now):
        side, terms = self.choose_item(BUY, SELL), self.choose_instructions()
        terms |= self.choose_item(
            *[{}, {"all_or_none": True}] * 2,
            *({"routing": "route"}, {"sweep": True}, {"max_floor": 2}, {"stop": self.choose_price(-side)}),
            *({"time_in_force": "ioc"}, {"lock": "adjust-multiple"}),
        )
        port, limit = self.choose_item("ALPH", "FIRM", "CUST", "BETABULK"), self.choose_price(side, terms["improving"])
        if self.setup.risk:
            terms |= {"risk_reset": "S", "step_up": self.choose_item(None, True)}
        return commands.NewOrder(now, port, str(now), self.series, side, self.random.randint(1, 9), limit, **terms)

    def build_quote(self, now):
        terms = self.choose_instructions()
        bid, offer = ((self.choose_price(side, terms["improving"]), self.random.randint(0, 9)) for side in (BUY, SELL))
        entry = commands.QuoteEntry("e", self.series, *bid, *offer)
        return commands.BulkMessage(
            now, self.choose_item("ALPHBULK", "ALPHBULK2", "BETABULK"), str(now), [entry], **terms
        )

    def build_same_price_update(self, now, original):
        size_reduction = self.choose_item(0, 1) if original.open > 1 else 0
        if original.quote_id is None:
            return commands.Replace(
                now, original.port, str(now), size=original.size - size_reduction, original_id=original.client_id
            )
        side = (original.limit, original.open - size_reduction)
        entry = commands.QuoteEntry("e", self.series, *(side if original.side == BUY else (None, None, *side)))
        terms = self.choose_instructions()
        terms |= {name: getattr(original, name) for name in terms if self.random.random() < 0.8}
        return commands.BulkMessage(now, original.port, str(now), [entry], **terms)

    def __iter__(self):
        """Yield each command with the order whose price it repeats, or None."""
        for now in range(MONDAY, MONDAY + COMMAND_COUNT * MILLISECOND, MILLISECOND):
            live_orders, roll = list(self.exchange.state.orders.values()), self.random.random()
            if roll < 0.25 and live_orders:
                original = self.choose_item(*live_orders)
                yield self.build_same_price_update(now, original), original
            elif (
                roll < 0.37 and live_orders and not self.exchange.state.timers
            ):  # an auction or a step may fill it first
                yield commands.ForceCancel(now, self.choose_item(*live_orders).id, "gone"), None
            elif roll < 0.52:
                bid, offer = sorted((self.choose_price(BUY), self.choose_price(SELL)))
                yield commands.SetAway(now, self.series, self.choose_item(bid, bid, None), 5, offer, 5), None
            elif roll < 0.56:
                yield commands.SetState(now, self.choose_item("preopen", "halted", *["open"] * 8), self.series), None
            elif roll < 0.57:
                yield commands.Disconnected(now, "ALPHBULK"), None
            else:
                yield self.choose_item(self.build_order, self.build_order, self.build_quote)(now), None


def _apply_and_capture(exchange, command):
    events = exchange.apply_command(command)
    live_orders = {order_id: order.__copy__() for order_id, order in exchange.state.orders.items()}
    return events, live_orders, exchange.list_obligation_statuses(command.time)


def _close_and_register(state, original, quote):
    state.close_order(original)
    state.register_order(quote)


@pytest.mark.parametrize("name", ALL_VENUES)
def test_fast_paths_match_slow_path(name, monkeypatch):
    runs = []
    for seed in get_seeds(name):
        generator = CommandGenerator(name, seed)
        runs.append(
            (generator.setup, [(command, _apply_and_capture(generator.exchange, command)) for command, _ in generator])
        )
    for module in (bulk_messages, request_handlers):
        monkeypatch.setattr(module, "is_fast_path_order", lambda book, order: False)
    monkeypatch.setattr(bulk_messages.BulkProcessor, "_try_fast_update", lambda *arguments: False)
    monkeypatch.setattr(repricing, "_is_side_current", lambda own, market: False)
    monkeypatch.setattr(State, "replace_quote", _close_and_register)
    for setup, run in runs:
        exchange = Exchange.create(setup, MONDAY)
        for command, outcome in run:
            assert _apply_and_capture(exchange, command) == outcome


def _strip_priority(events, live_orders, statuses):
    """Normalize an outcome for comparison. A re-entered order also reports its resting price and replenishes its
    displayed size."""
    summaries = [
        [{"N": "L", "R": "L"}.get(result, result) for result in event.results]
        if isinstance(event, BulkAcknowledged)
        else (type(event), getattr(event, "reason", None))
        for event in events
        if not isinstance(event, Replaced | Repriced)
    ]
    return (
        summaries,
        {order_id: replace(order, priority=0, displayed_size=0) for order_id, order in live_orders.items()},
        statuses,
    )


def _has_drill_through(generator, order):
    """PROT-5: return a truthy value if `order` has or would get a drill-through price. Keeping priority also keeps that
    state."""
    nbo = generator.exchange.state.get_book(generator.series).get_contra_side(order.side).get_national_best()
    is_past_band = nbo is not None and (order.requested_limit - nbo) * order.side > generator.tick
    return generator.setup.profile.drill_through_bands and (order.drill or is_past_band)


@pytest.mark.parametrize("name", ALL_VENUES)
def test_priority_retention_affects_only_priority(name, monkeypatch):
    retained_count = 0
    for seed in get_seeds(name)[:4]:
        generator = CommandGenerator(name, seed)
        for command, original in generator:
            # an exposed order that re-enters starts another auction
            if original is None or generator.exchange.state.auctions:
                generator.exchange.apply_command(command)
                continue
            if original.quote_id is None and _has_drill_through(generator, original):
                generator.exchange.apply_command(command)
                continue
            exchange_copy, priority = deepcopy(generator.exchange), original.priority
            outcome = _apply_and_capture(generator.exchange, command)
            retained_count += any(order.priority == priority for order in outcome[1].values())
            with monkeypatch.context() as patch:
                patch.setattr(bulk_messages, "_classify_same_price_update", lambda *_: None)
                patch.setattr(cancel_replace, "can_keep_priority", lambda profile, original, new: False)
                slow_outcome = _apply_and_capture(exchange_copy, command)
            # a queued order has no ranked price yet
            if exchange_copy.state.books[original.symbol].phase.state == "preopen":
                for order in (*outcome[1].values(), *slow_outcome[1].values()):
                    order.price = order.display = order.locked = None
            assert _strip_priority(*outcome) == _strip_priority(*slow_outcome)
    assert retained_count > (20 if name in VENUES_2024 else 50)  # in 2024, an unchanged order loses priority


@pytest.mark.parametrize("name", ALL_VENUES)
def test_repriced_book_satisfies_invariants(name):
    for seed in get_seeds(name):
        generator = CommandGenerator(name, seed)
        for command, _ in generator:
            generator.exchange.apply_command(command)
            book = generator.exchange.state.get_book(generator.series)
            for order in (*book.bids.iter_orders(), *book.offers.iter_orders()) if book.phase.state == "open" else ():
                contra, side = book.get_contra_side(order.side), order.side
                assert order.lock != "cancel" or order.price == order.limit
                assert contra.best is None or (contra.best - order.price) * side > 0
                assert not order.all_or_none or contra.away is None or (contra.away - order.price) * side >= 0
