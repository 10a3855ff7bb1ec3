"""The commands in the tutorial and the README print the documented output."""

import shlex

import pytest

from tests.docs.pages import ROOT, assert_output_matches, extract_command_steps, require_programs, run_server


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_each_command_prints_documented_output(page, tmp_path):
    require_programs("bash", "curl")
    (serve_command, banner), *remaining_steps = [
        (
            text.replace("python3 run.py", "bulkport").replace("~/bulkport/", f"{shlex.quote(str(ROOT))}/"),
            expected_output,
        )
        for text, expected_output in extract_command_steps(page)
    ]
    assert remaining_steps and all(expected_output for _, expected_output in remaining_steps)
    with run_server(serve_command.split(), tmp_path) as server:
        assert_output_matches(server.substitute_ports(banner), server.log.read_text() + server.ready)
        for commands, expected_output in remaining_steps:
            completed = server.run_shell(commands)
            assert_output_matches(expected_output, completed.stdout)
            assert completed.returncode == ("FAILED" in expected_output), completed.stdout
