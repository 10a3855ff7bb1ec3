"""A suite that uses the `exchange` fixture, under pytest-xdist with one worker and with one for each core.

A suite that only computes shows what the machine itself allows."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median
from time import perf_counter

ROUNDS = 3
SUITE = """
import pytest

@pytest.mark.parametrize("number", range(1000))
def test_orders_fill(exchange, number):
    buyer, seller = exchange.client("CUST"), exchange.client("FIRM")
    for _ in range(10):
        seller.sell("XYZ351221C00050000", 1, "1.20")
        seller.drain()
        buyer.buy("XYZ351221C00050000", 1, "1.20")
        assert [report[150] for report in buyer.drain()] == ["0", "2"]
"""
CONTROL = """
import pytest

@pytest.mark.parametrize("number", range(1000))
def test_it_computes(number):
    assert len({str(each): each for each in range(100_000)}) == 100_000
"""


def time_test_suite(directory, workers):
    started = perf_counter()
    subprocess.run(
        [sys.executable, "-m", "pytest", "-q", f"-n{workers}"], cwd=directory, check=True, capture_output=True
    )
    return perf_counter() - started


if __name__ == "__main__":
    cores = os.cpu_count()
    for name, suite in (("exchanges", SUITE), ("control", CONTROL)):
        with tempfile.TemporaryDirectory() as directory:
            Path(directory, "test_suite.py").write_text(suite)
            pairs = [(time_test_suite(directory, 1), time_test_suite(directory, cores)) for _ in range(ROUNDS)]
        one, many = (median(times) for times in zip(*pairs, strict=True))
        gain = median(a / b for a, b in pairs)
        print(f"{name}: 1 worker {one:.1f} s, {cores} workers {many:.1f} s: {gain:.2f} times as fast")
