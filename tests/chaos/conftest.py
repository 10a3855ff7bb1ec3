import json
import shlex
import subprocess
import sys
from pathlib import Path

BULKPORT = str(Path(sys.executable).with_name("bulkport"))
DIRECTORY = Path(__file__).parent


def build_driver_command(script, *arguments):
    return shlex.join([sys.executable, str(DIRECTORY / script), *arguments])


def run_bulkport(directory, *arguments):
    command = [BULKPORT, *map(str, arguments), "--fix-port=0"]
    return subprocess.run(command, cwd=directory, capture_output=True, text=True, timeout=300)


def run_chaos(directory, driver, *flags):
    """Run `bulkport chaos` in `directory`, and return the process result and the report, or None if there is none."""
    result = run_bulkport(directory, "chaos", "--comp-id=OMS", "--driver", driver, "--report=report", *flags)
    path = directory / "report" / "report.json"
    return result, json.loads(path.read_text()) if path.exists() else None
