"""Linked engines beside the linked reference model, with the properties that must hold after every command."""

from collections import Counter

from msgspec import msgpack, structs

from engine.changes import Changes, apply_changes
from engine.commands import OpenPort
from engine.events import Filled, OrderEvent, Repriced
from engine.exchange import Exchange
from engine.linkage.linked_market import LinkedMarket, publish_quotes
from engine.snapshot import Snapshot
from engine.state import Counters
from tests.engine.support.differential import (
    MIDNIGHT,
    SCHEDULE_EVENTS,
    assert_equal,
    build_variant_setup,
    summarize_order,
    to_model_event,
)
from tests.engine.support.setups import MONDAY, OPEN_PORT
from tests.reference_model.linked_market import LinkedModel
from tests.reference_model.market import ModelState

_CHANGES, _SNAPSHOTS = msgpack.Decoder(Changes), msgpack.Decoder(Snapshot)
NAMES = ("A", "B", "C")


class LinkedEngines:
    """Runs commands as the gateway does, and recovers from the saved changes on request."""

    def __init__(self, setups, route_ms):
        self.setups = [
            structs.replace(setup, name=name, route_ms=route_ms) for setup, name in zip(setups, NAMES, strict=False)
        ]
        counters = Counters()
        self._link([Exchange.create(setup, MONDAY, counters) for setup in self.setups])
        self.saved = [_SNAPSHOTS.decode(msgpack.encode(exchange.take_snapshot())) for exchange in self.exchanges]

    def _link(self, exchanges):
        self.exchanges, self.market = exchanges, LinkedMarket(exchanges)
        self.states = [exchange.state for exchange in exchanges]

    def simulate_crash(self):
        snapshots = [_SNAPSHOTS.decode(msgpack.encode(saved)) for saved in self.saved]
        for snapshot in snapshots:
            snapshot.counters = snapshots[0].counters
        self._link([Exchange.restore(*pair) for pair in zip(self.setups, snapshots, strict=True)])

    def _collect_steps(self, steps):
        """Return `steps` as a list. Fail if there are more than the open orders could need, so that a loop ends."""
        collected, max_count = [], 50 + 20 * sum(len(state.orders) for state in self.states)
        for index, events in steps:
            collected.append((index, events))
            self.states[index].changed_symbols.clear()
            assert len(collected) <= max_count, "repricing or routing does not end"
        return collected

    def apply_command(self, index, command):
        steps = self._collect_steps(self.market.iter_due_steps(command.time))
        self.market.set_time(command.time)
        steps.append((index, self.exchanges[index].apply_command(command)))
        publish_quotes(self.states[index])
        self.states[index].changed_symbols.clear()
        steps += self._collect_steps(self.market.iter_repricing_steps())
        for saved, exchange in zip(self.saved, self.exchanges, strict=True):
            apply_changes(saved, [_CHANGES.decode(msgpack.encode(exchange.take_changes()))])
        return steps


class LinkedHarness:
    def __init__(self, variants, route_ms):
        self.engines = LinkedEngines(list(map(build_variant_setup, variants)), route_ms)
        self.models = [
            ModelState(setup, MONDAY, SCHEDULE_EVENTS if setup.schedule else MIDNIGHT) for setup in self.engines.setups
        ]
        self.linked_model = LinkedModel(self.models)
        self.filled, self.open_sizes, self.outcomes = Counter(), {}, Counter()
        for index in range(len(variants)):
            self.send(index, OpenPort(MONDAY, OPEN_PORT, "ACME"))

    def send(self, index, command):
        steps = self.engines.apply_command(index, command)
        events = [event for _, step_events in steps for event in step_events if isinstance(event, OrderEvent)]
        self._check_conservation(sorted(events, key=lambda event: event.id))
        self._check_prices(events)
        self._check_away_markets()
        self._compare_with_model(steps, self.linked_model.apply_command(index, command))
        self.outcomes.update(
            ("reaction", event.reason.rule)
            for step_index, step_events in steps
            for event in step_events
            if step_index != index and isinstance(event, Repriced)
        )
        return steps

    def _check_conservation(self, events):
        """Assert that each contract is open, filled or cancelled, and that each one bought on an exchange was sold."""
        sides_by_trade = {}
        for event in events:
            order = event.order
            if type(event) is Filled:
                self.filled[order.id] += event.size
                sides_by_trade.setdefault(event.trade, []).append(event)
            assert order.filled == self.filled[order.id]
            if not order.quote_id:
                self.open_sizes[order.id] = order.open
        for fill, *contras in sides_by_trade.values():
            if fill.liquidity == "routed" and not fill.routed_to:
                assert not contras
                continue
            (contra,) = contras
            assert (contra.size, contra.price, contra.order.side) == (fill.size, fill.price, -fill.order.side)
            assert contra.order.exchange == (fill.routed_to or fill.order.exchange)
            self.outcomes["linked trade"] += bool(fill.routed_to)
        orders = [order for state in self.engines.states for order in state.orders.values()]
        assert all(order.size == order.open + self.filled[order.id] for order in orders)
        self.open_sizes = {order_id: size for order_id, size in self.open_sizes.items() if size}
        assert self.open_sizes == {order.id: order.open for order in orders if not order.quote_id}

    def _check_prices(self, events):
        """Assert that no trade goes through the away market, and that no repriced order displays a lock."""
        linked_trades = {event.trade for event in events if type(event) is Filled and event.routed_to}
        for event in events:
            order, side = event.order, event.order.side
            if type(event) is Filled and event.liquidity == "added" and event.trade in linked_trades:
                away = event.market[2 if side == 1 else 3]
                assert away is None or (event.price - away) * side >= 0, "a route traded through"
            elif (away := event.market[3 if side == 1 else 2]) is None or order.sweep:
                continue
            elif type(event) is Filled and event.liquidity == "removed":
                assert (away - event.price) * side >= 0, "traded through"
            elif type(event) is Repriced and order.display and event.reason.rule != "LOCK-7":
                assert (away - order.display) * side > 0, "a repriced order locks the away market"

    def _check_away_markets(self):
        for state in self.engines.states:
            for symbol, book in state.books.items():
                others = [other.books[symbol] for other in self.engines.states if other is not state]
                for side in (1, -1):
                    prices = [
                        order.display
                        for other in others
                        for order in other.get_side(side).iter_orders()
                        if other.phase.state == "open"
                    ]
                    keys = [price * side for price in (*prices, book.get_side(side).external_price) if price]
                    assert book.get_side(side).away == (max(keys) * side if keys else None)

    def _compare_with_model(self, steps, model_steps):
        assert_equal(
            "Events",
            [(index, event) for index, events in model_steps for event in events],
            [(index, to_model_event(event)) for index, events in steps for event in events],
        )
        for model, state in zip(self.models, self.engines.states, strict=True):
            for symbol, book in state.books.items():
                assert_equal(
                    f"The book of {state.setup.name}",
                    [*map(summarize_order, model.list_live_orders(model.series[symbol]))],
                    [*map(summarize_order, book.list_orders())],
                )
