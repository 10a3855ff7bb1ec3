"""Extracts commands from the documentation and runs them as written, but on free TCP ports."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from tests.interop.conftest import require_dependency

ROOT = Path(__file__).parents[2]
ENVIRONMENT = {key: value for key, value in os.environ.items() if not key.startswith("BULKPORT_")} | {
    "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    "COLUMNS": "200",
    "no_proxy": "localhost,127.0.0.1",
}


def extract_code_blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


def extract_command_steps(page):
    """Return each `sh` block of `page`, with the documented output that follows it."""
    return re.findall(r"^```sh\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", (ROOT / page).read_text(), re.S | re.M)


def compile_output_pattern(line):
    """Return a regular expression for a documented output line, in which `...` matches anything."""
    return re.compile(".*?".join(re.escape(part.strip()) for part in line.split("...")))


def assert_output_matches(expected_output, output):
    position = 0
    for line in expected_output.splitlines():
        match = compile_output_pattern(line).search(output, position)
        assert match, f"the page shows\n{line}\nbut the output is\n{output}"
        position = match.end()


def require_programs(*programs):
    require_dependency(all(map(shutil.which, programs)), f"the manual's commands need {', '.join(programs)}")


def run_command(command, directory, **environment):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "timeout": 120}
    return subprocess.run(command, cwd=directory, env=ENVIRONMENT | environment, **options)


class RunningServer:
    def __init__(self, ready_line, log_path):
        self.fix_port, self.http_port = map(int, re.findall(r":(\d+)", ready_line))
        self.ready, self.log = ready_line, log_path

    def substitute_ports(self, text):
        return re.sub(r"\b[98]878\b", lambda port: str(self.fix_port if port[0] == "9878" else self.http_port), text)

    def run_shell(self, commands):
        """Run `commands` in bash. `bulkport send` gets `--wait 0`, since it already waits for the response to a
        TestRequest."""
        commands = re.sub("bulkport send (?!--connect)", "bulkport send --connect 127.0.0.1:9878 --wait 0 ", commands)
        return run_command(["bash", "-ec", self.substitute_ports(commands)], self.log.parent)


@contextmanager
def run_server(arguments, directory, **environment):
    log_path = directory / "serve.txt"
    command = [*arguments, "--fix-port=0", "--http-port=0"]
    with log_path.open("w") as log_file:
        options = {"stdout": subprocess.PIPE, "stderr": log_file, "text": True}
        with subprocess.Popen(command, cwd=directory, env=ENVIRONMENT | environment, **options) as process:
            try:
                ready_line = process.stdout.readline()
                assert ready_line.startswith("bulkport ready"), log_path.read_text()
                yield RunningServer(ready_line, log_path)
            finally:
                process.terminate()
