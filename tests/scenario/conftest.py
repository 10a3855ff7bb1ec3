import json
import os
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import pytest

from bulkport.scenario.executor import ScenarioRun, execute_scenario
from bulkport.scenario.parsing.parser import read_scenario
from bulkport.scenario.target import Target

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples" / "scenarios"
PARTIES = "parties: {firm: FIRM, customer: CUST, alpha: ALPHBULK}"


def run_scenarios_command(*arguments, **options):
    command = [str(Path(sys.executable).with_name("bulkport")), "run", *map(str, arguments)]
    environment = os.environ | {"COLUMNS": "200"}
    return subprocess.run(command, capture_output=True, text=True, timeout=900, env=environment, **options)


def read_results(directory):
    return json.loads((directory / "report.json").read_text())["results"]


@pytest.fixture
def write_scenario(tmp_path):
    """Return a function that writes a scenario file. With a one-line `header`, the first step is on line 3."""

    def write_file(steps, header=PARTIES, name="test"):
        path = tmp_path / f"{name}.yaml"
        path.write_text(f"{header}\nsteps:\n{dedent(steps).strip()}\n", encoding="utf-8")
        return path

    return write_file


def execute_scenario_file(path, exchange, api=True):
    address = (exchange.host, exchange.fix_port)
    target = Target(address, exchange.comp_id, exchange if api else None, timeout=20)
    return execute_scenario(ScenarioRun(read_scenario(path), path.stem, exchange.venue), target)


@pytest.fixture
def run_steps(write_scenario, exchange):
    """Return a function that runs `steps` on the demo exchange and returns the result."""

    def execute_steps(steps, header=PARTIES):
        (result,) = execute_scenario_file(write_scenario(steps, header), exchange)
        return result

    return execute_steps
