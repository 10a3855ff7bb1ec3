"""Measure `bulkport chaos`: its speed, the planted bugs that it finds, and whether it fails a correct client.

python benchmarks/chaos.py speed [--runs 200] [--jobs 1]
python benchmarks/chaos.py bugs [--runs 200] [NAME ...]
python benchmarks/chaos.py correct [--runs 2000] [NUMBER ...]
"""

import argparse
import json
import shlex
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]
BULKPORT = str(Path(sys.executable).with_name("bulkport"))
EXAMPLE_CLIENT = ROOT / "examples/certification/client.py"
CORRECT_CLIENT, BUGGY_CLIENT = ROOT / "tests/chaos/oms/main.py", ROOT / "tests/chaos/bugs/main.py"
# The options of the correct client, and those of `bulkport chaos`.
CORRECT_VARIANTS = [
    ("", ""),
    ("--one-in-flight --gap-fill-stale --closed-range", "--dialect standard --fix 4.4"),
    ("--chain-pending --discard-beyond-gap --auto-reconnect", "--dialect cboe"),
    ("--slow --refuse-pending", "--dialect standard --fix 5.0sp2"),
]


def build_driver(*arguments):
    return shlex.join([sys.executable, *map(str, arguments)])


def passes_correct_client(scenario_path):
    command = [BULKPORT, "run", scenario_path, "--fix-port=0", "--driver", build_driver(CORRECT_CLIENT)]
    return subprocess.run(command, stdout=subprocess.DEVNULL, check=False).returncode == 0


def run_search(driver_arguments, flags, stops_at_first_failure=False):
    """Return the report of one search, with its duration under `seconds`. With `stops_at_first_failure`, keep only the
    confirmed failures whose scenario the correct client passes."""
    driver = build_driver(*driver_arguments)
    with tempfile.TemporaryDirectory() as directory:
        command = [BULKPORT, "chaos", "--comp-id=OMS", "--bulk-comp-id=QUOTER", "--fix-port=0", "--driver", driver]
        start_time = time.monotonic()
        with subprocess.Popen([*command, "--report", directory, *flags], stdout=subprocess.PIPE, text=True) as process:
            for line in process.stdout:
                if stops_at_first_failure and line.startswith("Found "):
                    process.send_signal(signal.SIGINT)
        report = json.loads(Path(directory, "report.json").read_text()) | {"seconds": time.monotonic() - start_time}
        if stops_at_first_failure:
            report["failures"] = [
                failure
                for failure in report["failures"]
                if failure["confirmed"] and passes_correct_client(Path(directory, failure["scenario"]))
            ]
        return report


def measure_bugs(names, flags):
    listing = subprocess.check_output([sys.executable, BUGGY_CLIENT, "--list"], text=True)
    names, step_counts = names or [line.split()[0] for line in listing.splitlines()], []
    for name in names:
        report = run_search([BUGGY_CLIENT, name], flags, stops_at_first_failure=True)
        failure = next(iter(report["failures"]), None)
        step_counts += [len(failure["steps"])] if failure else []
        outcome = f"{failure['id']}, {step_counts[-1]} steps" if failure else "MISSED"
        print(f"{name}: {report['runs']} runs, {report['seconds']:.0f} s, {outcome}", flush=True)
    print(f"Found {len(step_counts)} of {len(names)}, with a median of {statistics.median(step_counts or [0])} steps")


def measure_correct_clients(numbers, flags):
    for number in map(int, numbers or range(len(CORRECT_VARIANTS))):
        client_options, port_flags = CORRECT_VARIANTS[number]
        report = run_search([CORRECT_CLIENT, *client_options.split()], [*flags, *port_flags.split()])
        print(
            f"{client_options or 'default'} {port_flags}: {report['runs']} runs, {report['seconds']:.0f} s", flush=True
        )
        print(json.dumps(report["failures"], indent=2), flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("measurement", choices=["speed", "bugs", "correct"])
    parser.add_argument("selection", nargs="*", help="bug names, or indexes of CORRECT_VARIANTS")
    parser.add_argument("--runs", type=int)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--seed", type=int, default=10_000)
    options = parser.parse_intermixed_args()
    run_count = options.runs or (2000 if options.measurement == "correct" else 200)
    flags = [f"--runs={run_count}", f"--jobs={options.jobs}", f"--seed={options.seed}"]
    if options.measurement == "speed":
        report = run_search([EXAMPLE_CLIENT], flags)
        print(f"{report['runs']} runs in {report['seconds']:.1f} s, with {len(report['failures'])} failures")
    else:
        (measure_bugs if options.measurement == "bugs" else measure_correct_clients)(options.selection, flags)


if __name__ == "__main__":
    main()
