"""Differential tests: given the same commands, the engine and the reference model must produce the same events and
books."""

import os
from collections import Counter
from functools import cached_property
from itertools import count
from random import Random

import pytest

from engine.exchange import Exchange
from tests.engine.support.auto_response_generator import AUTO_RESPONSE_CASES, AutoResponseTraffic
from tests.engine.support.command_generator import CommandGenerator
from tests.engine.support.complex_generator import ComplexCommandGenerator
from tests.engine.support.complex_scripts import ComplexScripts, get_required_complex_cases
from tests.engine.support.differential import (
    SPREAD_VARIANTS,
    VARIANTS,
    DifferentialHarness,
    build_variant_setup,
    shrink_script,
)
from tests.engine.support.directed_scripts import DirectedScripts
from tests.engine.support.instruction_pairs import PairCoverage
from tests.engine.support.invariants import CheckedExchange
from tests.engine.support.request_classes import SITUATIONS, iter_situations
from tests.engine.support.required_cases import get_required_cases
from tests.engine.support.script_steps import PairScripts

RUNS = int(os.environ.get("BULKPORT_MODEL_RUNS", "8"))  # for each variant; raise it for a deeper search
STEPS = 200
MAX_EXTRA_RUNS, MAX_DIRECTED_RUNS = 300, 5000
CASE_VARIANTS = ("dpm", "edgx-2024", "c2-2024", "bzx-2024", "short steps", "short slides")


def get_required_outcomes(profile):
    """Return the outcomes that the search must cover. Without them, a weak generator would pass vacuously."""
    repriced = ["LOCK-5"] + ["AON-2", "AON-3"] * profile.all_or_none + ["LOCK-6", "LOCK-7"] * profile.supports_sliding
    cancelled = ["BULK-7", "DAY-3", "DAY-4", "RISK-1", "LOCK-4", "MTP-1", "MTP-2", "MTP-3"]
    cancelled += ["MTP-4", "MTP-5"] + ["MM-1"] * profile.market_maker_block + ["AON-2", "AON-3"] * profile.all_or_none
    return {
        *(("Filled", liquidity) for liquidity in ("removed", "routed", "auction")),
        *(("Repriced", rule) for rule in repriced),
        *(("Cancelled", rule) for rule in cancelled),
        *(("BulkAcknowledged", result) for result in "ALRU" + "N" * (not profile.unchanged_loses_place)),
        *[("BulkAcknowledged", "I")] * profile.ioc_quotes,
        *[("BulkAcknowledged", "BULK-5")] * profile.strict_quote_updates,
        *((kind, "LIMIT-4") for kind in ("Rejected", "BulkAcknowledged")),
        *[("Rejected", "ALLOC-3")] * profile.entitlements,
        *[("Rejected", "AON-1")] * (not profile.all_or_none),
        *[("Refilled", "ORD-8")] * profile.restates_refills,
        ("Elected", "ORD-8"),
        ("Refused", "ORD-9"),
    }


class CoverageSearch:
    def __init__(self, variant, seed=""):
        setup = build_variant_setup(variant)
        self.variant, self.commands, self.case_counts, self.sent_commands = variant, 0, Counter(), []
        self.seeds = (f"{variant}{seed}/{run_index}" for run_index in count())
        self.command_generator, self.directed_scripts, self.cases = (
            CommandGenerator,
            DirectedScripts,
            get_required_cases(setup),
        )
        if variant in SPREAD_VARIANTS:
            self.command_generator, self.directed_scripts, self.cases = (
                ComplexCommandGenerator,
                ComplexScripts,
                get_required_complex_cases(setup.profile),
            )
        self.uncovered_outcomes = {*get_required_outcomes(setup.profile), *SITUATIONS}

    @cached_property
    def pairs(self):
        return PairCoverage(build_variant_setup(self.variant))

    def list_uncovered(self):
        single_order_pairs, matching_pairs = self.pairs.list_uncovered()
        return [*sorted(self.uncovered_outcomes, key=str), *single_order_pairs, *matching_pairs]

    def run_steps(self, exchange, steps, pair_fraction=0, directed_scripts=()):
        """Run `steps` steps. `pair_fraction` is the fraction that target an uncovered pair,
        and every fifth step runs one of
        one of `directed_scripts`."""
        harness, random = DifferentialHarness(self.variant, exchange), Random(next(self.seeds))
        command_generator, self.sent_commands = self.command_generator(harness.model, random), harness.sent_commands
        try:
            for step in range(steps):
                live_orders = list(harness.exchange.state.orders.values())
                if directed_scripts and step % 5 == 0:
                    script = self.directed_scripts(command_generator, harness.exchange.state.orders).generate_commands(
                        random.choice(directed_scripts)
                    )
                elif random.random() < pair_fraction:
                    script = PairScripts(command_generator, self.pairs).generate_commands()
                elif live_orders and random.random() < 0.02:
                    script = [command_generator.build_manual_override(random.choice(live_orders))]
                else:
                    script = [command_generator.build_command()]
                for command in script:
                    self.uncovered_outcomes.difference_update(iter_situations(harness.model, command))
                    harness.send(command)
                    if pair_fraction:
                        self.pairs.record_coverage(harness.model)
                if exchange is CheckedExchange and random.random() < 0.03:
                    harness.exchange.simulate_crash()
        except AssertionError as error:
            raise AssertionError(shrink_script(self.variant, harness.sent_commands, exchange)) from error
        self.uncovered_outcomes.difference_update(harness.outcomes)
        self.commands += len(harness.sent_commands)
        self.case_counts += harness.model.case_counts

    def cover_remaining_pairs(self):
        """Run until every pair and outcome is covered, so that coverage does not depend on the seed. Only the model
        checks these runs."""
        for _ in range(MAX_EXTRA_RUNS):
            if any(self.pairs.list_uncovered()):
                self.run_steps(Exchange.create, steps=8, pair_fraction=1)
            elif self.uncovered_outcomes:
                self.run_steps(Exchange.create, STEPS, pair_fraction=0.05)

    def list_uncovered_cases(self):
        return [case for case in self.cases if not self.case_counts[case]]

    def cover_remaining_cases(self):
        for _ in range(MAX_DIRECTED_RUNS):
            if directed_scripts := [self.cases[case] for case in self.list_uncovered_cases()]:
                self.run_steps(Exchange.create, steps=1, directed_scripts=directed_scripts)


@pytest.mark.parametrize("variant", VARIANTS)
def test_engine_matches_reference_model(variant, record_property):
    search = CoverageSearch(variant, os.environ.get("BULKPORT_SEED", ""))
    for _ in range(RUNS // 2 if variant in CASE_VARIANTS else RUNS):  # those have a second test
        search.run_steps(CheckedExchange, STEPS, pair_fraction=0.03)
    search.cover_remaining_pairs()
    record_property("commands", search.commands)
    assert search.list_uncovered() == []
    assert search.pairs.covered_single_order_pairs == search.pairs.single_order_pairs, (
        "a pair that a rule excludes was accepted"
    )


@pytest.mark.parametrize("variant", CASE_VARIANTS)
def test_model_matches_on_protection_risk_and_entitlement_cases(variant, record_property):
    search = CoverageSearch(variant, os.environ.get("BULKPORT_SEED", "") + " cases")
    for _ in range(RUNS // 8):
        search.run_steps(CheckedExchange, steps=40, directed_scripts=sorted(set(search.cases.values())))
    search.cover_remaining_cases()
    record_property("commands", search.commands)
    assert search.list_uncovered_cases() == []


@pytest.mark.parametrize("variant", ["schedule", "edgx-2024", "bzx-2024"])
def test_model_matches_on_auto_response_rules(variant):
    search = CoverageSearch(variant, os.environ.get("BULKPORT_SEED", "") + " replies")
    search.command_generator = AutoResponseTraffic
    for run_index in range(MAX_EXTRA_RUNS + RUNS):
        if run_index < RUNS or not all(search.case_counts[case] for case in AUTO_RESPONSE_CASES):
            search.run_steps(CheckedExchange if run_index < RUNS // 8 else Exchange.create, STEPS)
    assert [case for case in AUTO_RESPONSE_CASES if not search.case_counts[case]] == []


@pytest.mark.parametrize("variant", SPREAD_VARIANTS)
def test_model_matches_on_complex_order_and_cross_cases(variant, record_property):
    search = CoverageSearch(variant, os.environ.get("BULKPORT_SEED", ""))
    for _ in range(RUNS // 8):
        search.run_steps(CheckedExchange, STEPS)
        for generate_commands in sorted(set(search.cases.values())):
            search.run_steps(CheckedExchange, steps=5, directed_scripts=[generate_commands])
    search.cover_remaining_cases()
    record_property("commands", search.commands)
    assert search.list_uncovered_cases() == []
