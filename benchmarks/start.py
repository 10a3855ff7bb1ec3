"""Time from launching `bulkport serve` to its first responses. Pass another release's `bulkport` to compare."""

import re
import subprocess
import sys
from pathlib import Path
from statistics import median
from time import perf_counter
from urllib.request import ProxyHandler, build_opener

from harness import connect_driver

ROUNDS = 15
MILESTONES = ("Logon", "/api/health", "/api/orders")
OPENER = build_opener(ProxyHandler({}))


def measure_startup(program):
    command, started = [program, "serve", "--fix-port=0", "--http-port=0"], perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            fix, http = re.findall(r":(\d+)", server.stdout.readline())
            with connect_driver(int(fix), "FIRM"):
                times = [perf_counter() - started]
            for path in MILESTONES[1:]:
                OPENER.open(f"http://127.0.0.1:{http}{path}").close()
                times.append(perf_counter() - started)
        finally:
            server.terminate()
    return times


if __name__ == "__main__":
    programs = [Path(sys.executable).with_name("bulkport"), *sys.argv[1:2]]
    rounds = [[measure_startup(program) for program in programs] for _ in range(ROUNDS + 1)][1:]
    for place, answer in enumerate(MILESTONES):
        ratio = (
            f", {median(own[place] / other[place] for own, other in rounds):.2f} of the other's" if programs[1:] else ""
        )
        print(f"{answer}: {median(round_times[0][place] for round_times in rounds):.2f} s{ratio}")
