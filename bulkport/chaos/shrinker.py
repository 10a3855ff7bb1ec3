"""Reduces the steps of a failure by delta debugging.

Hypothesis is not used. The sequence that it draws from a seed depends on the constants in the modules that are loaded,
and it needed eight times as many replays to reach failures of the same length."""

import re
from collections.abc import Callable, Sequence

from bulkport.chaos.generation.model import AGREEMENT_STEP

type Steps = tuple[str, ...]
_MAX_REPLAYED_STEPS = 3000  # a failure that needs high sequence numbers, for example, has few removable steps
_ORDER_NAME_PATTERN = re.compile(r"(as )?\b((?:order|spread|quote)[0-9]+)\b")


def _remove_dangling_steps(steps: Steps) -> Steps:
    """Return `steps` without those that name an order which no remaining step sends."""
    defined_names, kept_steps = set[str](), []
    for step in steps:
        matches = _ORDER_NAME_PATTERN.findall(step)
        defined_names.update(name for keyword, name in matches if keyword)
        if all(name in defined_names for _, name in matches):
            kept_steps.append(step)
    return tuple(kept_steps)


def concatenate_runs(runs: Sequence[Steps]) -> Steps:
    """Return the steps of `runs` as one sequence, with a quiet point after each run and no order name used twice."""
    steps: list[str] = []
    for number, run in enumerate(runs, 1):
        steps += [AGREEMENT_STEP] * bool(steps)
        steps += [_ORDER_NAME_PATTERN.sub(rf"\g<0>0{number}", step) for step in run]
    return tuple(steps)


def shrink_steps(steps: Steps, find_failing_prefix: Callable[[Steps], Steps | None]) -> Steps:
    """Return a subsequence of the failing `steps` from which no one step can be removed. `find_failing_prefix` plays
    a candidate, and returns its steps up to the failure, or None if it passes. Once _MAX_REPLAYED_STEPS have been
    played, return the shortest failing steps so far."""
    passing_candidates, chunk_size, replayed_step_count = set[Steps](), max(1, len(steps) // 2), 0
    while True:
        index, length_before = 0, len(steps)
        while index < len(steps):
            if replayed_step_count > _MAX_REPLAYED_STEPS:
                return steps
            candidate = _remove_dangling_steps(steps[:index] + steps[index + chunk_size :])
            replayed_step_count += len(candidate) * (candidate not in passing_candidates)
            if candidate not in passing_candidates and (prefix := find_failing_prefix(candidate)) is not None:
                steps = prefix
            else:
                passing_candidates.add(candidate)
                index += chunk_size
        if chunk_size == 1 and len(steps) == length_before:
            return steps
        chunk_size = max(1, chunk_size // 2)
