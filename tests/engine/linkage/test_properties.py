"""Seeded searches of three linked exchanges: repricing and routing end, contracts are conserved, nothing trades
through, a crash loses nothing, and the reference model agrees. `LinkedHarness` asserts these after every command."""

import os
from collections import Counter
from random import Random

from engine.commands import Tick
from tests.engine.support.command_generator import CommandGenerator
from tests.engine.support.linked_harness import LinkedHarness
from tests.engine.support.setups import MILLISECOND

RUNS = 2 * int(os.environ.get("BULKPORT_MODEL_RUNS", "8"))
SEED = os.environ.get("BULKPORT_SEED", "")
STEPS = 200
MAX_FINAL_ROUTES = 100
MARKETS = (
    ("edgx-2024", "c2-2024", "bzx-2024"),
    ("bzx-2018", "edgx-2019", "c2-2019"),
    ("bzx-2018", "short slides", "ise"),
    ("schedule", "short steps", "bzx-2018"),
)
REQUIRED_CASES = {
    *("linked trade", "a route comes back", "a route misses", "a resting order is routed to a linked exchange"),
    *(("reaction", rule) for rule in ("LOCK-5", "LOCK-6", "AON-3")),
}


def run_search(run_index):
    """Send STEPS random commands, then let the routes finish. Return the count of each case that was reached."""
    random = Random(f"{SEED}/{run_index}")
    route_ms = random.choice([1, 50, 200])
    harness = LinkedHarness(MARKETS[run_index % len(MARKETS)], route_ms)
    generators = [CommandGenerator(model, random) for model in harness.models]
    for generator in generators:
        generator.symbol, generator.ticks = generators[0].symbol, generators[0].ticks
        generator.weights[CommandGenerator.build_set_away] = random.choice([0, 0, 4])
        generator.weights[CommandGenerator.build_tick] = 12
        generator.mix |= {"reroute": 0.7, "sweep": 0.25}  # an ISO that rests is what locks a reroutable order
    for _ in range(STEPS):
        index = random.randrange(len(generators))
        harness.send(index, generators[index].build_command())
        if random.random() < 0.1:
            harness.engines.simulate_crash()
    for _ in range(MAX_FINAL_ROUTES):
        if not any(state.routes for state in harness.engines.states):
            break
        harness.send(0, Tick(harness.models[0].now + route_ms * MILLISECOND))
    assert not any(order.location == "routed" for state in harness.engines.states for order in state.orders.values())
    return sum((model.case_counts for model in harness.models), harness.outcomes)


def test_link_1_repricing_ends_and_contracts_are_conserved():
    case_counts = sum(map(run_search, range(RUNS)), Counter())
    assert REQUIRED_CASES - case_counts.keys() == set()
