from random import Random

import pytest

from bulkport.chaos.failures import Failure, add_failure
from bulkport.chaos.generation.episodes import generate_steps
from bulkport.chaos.playback.coverage import COVERED_EVENTS
from bulkport.chaos.playback.events import get_event_name
from bulkport.chaos.shrinker import concatenate_runs, shrink_steps
from bulkport.scenario.parsing.parser import read_scenario

HEADER = """\
oracle: exchange
parties: {client: {comp_id: CUST, external: yes}}
values: {first: XYZ351221C00050000, second: XYZ351221P00050000}
strategies: {pair: [buy $first, sell $second], ratio: [buy 2 $first, sell 3 $second]}
steps:
  - client agrees with the exchange
"""


def parse_steps(directory, steps):
    (directory / "run.yaml").write_text(HEADER + "".join(f"  - {step}\n" for step in steps))
    return read_scenario(directory / "run.yaml").steps


def test_steps_depend_only_on_the_seed():
    assert generate_steps("orders", Random(7)) == generate_steps("orders", Random(7))
    assert len({tuple(generate_steps("orders", Random(seed))) for seed in range(50)}) == 50


@pytest.mark.parametrize(
    ("product", "absent_events"), [("orders", {"quote"}), ("spreads", {"quote"}), ("quotes", {"order", "replace"})]
)
def test_generated_steps_are_valid_and_include_every_event(tmp_path, product, absent_events):
    events = {
        get_event_name(step)
        for seed in range(25)
        for step in parse_steps(tmp_path, generate_steps(product, Random(seed)))
    }
    assert set(COVERED_EVENTS) - events == absent_events


@pytest.mark.parametrize("seed", range(20))
def test_shrinker_keeps_only_the_necessary_steps_and_the_order_that_they_name(tmp_path, seed):
    necessary_steps = ("client buys 1 @ 1.00 as order99", "exchange fills order99", "exchange cancels order99")
    steps, random = generate_steps("orders", Random(seed)), Random(seed)
    for index, step in zip(sorted(random.sample(range(len(steps)), 3)), necessary_steps, strict=True):
        steps.insert(index, step)

    def find_failing_prefix(candidate):
        assert seed or parse_steps(tmp_path, candidate)
        return candidate[: candidate.index(necessary_steps[2]) + 1] if {*necessary_steps[1:]} <= {*candidate} else None

    assert shrink_steps(tuple(steps), find_failing_prefix) == necessary_steps


def test_shrinker_stops_early_if_no_step_can_be_removed():
    steps, replayed_lengths = tuple(f"step {number}" for number in range(200)), []
    assert shrink_steps(steps, lambda candidate: replayed_lengths.append(len(candidate))) == steps
    assert 3000 < sum(replayed_lengths) <= 3200


def test_concatenated_runs_keep_their_orders_apart(tmp_path):
    run = ("client buys 1 @ 1.00 as order1", "client cancels order1")
    steps = parse_steps(tmp_path, concatenate_runs([run, run]))
    names = [step.arguments.get("name") or step.arguments.get("id") for step in steps[1:]]
    assert names == ["order101", "order101", None, "order102", "order102"]


def build_failure(symptom, traits, step_count, is_confirmed=True):
    traits = frozenset(traits.split())
    return Failure(symptom, "", [], ("step",) * step_count, "", traits, traits, [], [], is_confirmed=is_confirmed)


def test_failures_with_one_cause_are_counted_under_the_simplest():
    causes = []
    for arguments in [
        ("state", "fill bust resend", 6),
        ("state", "fill bust", 3),
        ("state", "fill bust logout", 5),
        ("session", "fill bust", 4),
        ("state", "fill correction", 3),
        ("state", "bust fill", 2),
    ]:
        add_failure(causes, build_failure(*arguments))
    assert sorted((cause.cause_id, len(cause.steps), cause.run_count) for cause in causes) == [
        ("session-bust-fill", 4, 1),
        ("state-bust-fill", 2, 4),
        ("state-correction-fill", 3, 1),
    ]


def test_an_unconfirmed_failure_never_hides_a_confirmed_one():
    for order in (1, -1):
        causes = []
        for failure in [build_failure("state", "fill", 2, False), build_failure("state", "fill bust", 3)][::order]:
            add_failure(causes, failure)
        assert "state-bust-fill" in [cause.cause_id for cause in causes if cause.is_confirmed]
