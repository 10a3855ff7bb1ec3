"""A seeded Brownian motion that can be sampled at any step, so a path does not depend on how the clock is advanced."""

from hashlib import blake2b
from math import sqrt
from statistics import NormalDist

_MAX_STEP_COUNT = 2**33  # over a century of half seconds
_NORMAL = NormalDist()


def draw_bytes(key: str) -> bytes:
    """Return 8 pseudorandom bytes that depend only on `key`."""
    return blake2b(key.encode(), digest_size=8).digest()


def _draw_normal(key: str) -> float:
    return _NORMAL.inv_cdf(((int.from_bytes(draw_bytes(key)) >> 12) + 0.5) / 2**52)


def sample_brownian_motion(path_key: str, step_count: int) -> float:
    """Return the value after `step_count` steps of the path `path_key`, which starts at 0 and has variance 1 per step.

    Each bisection draws the midpoint from the Brownian bridge between the interval's ends."""
    low, high = 0, _MAX_STEP_COUNT
    low_value, high_value = 0.0, sqrt(high) * _draw_normal(path_key)
    while low != step_count:
        middle = (low + high) // 2
        value = (low_value + high_value) / 2 + sqrt(high - low) / 2 * _draw_normal(f"{path_key} {middle}")
        if step_count < middle:
            high, high_value = middle, value
        else:
            low, low_value = middle, value
    return low_value
