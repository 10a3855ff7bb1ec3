"""`run` with a baseline and waivers, through the command line."""

import json

from tests.cli.test_send import run_bulkport


def test_run_tells_a_moved_step_from_another_step_with_the_same_sentence(tmp_path):
    def run_scenario(first_fields, comment, *flags):
        steps = [f"oms buys 1 @ 0.40\n  - oms expects New: {{{fields}}}" for fields in (first_fields, "LeavesQty: 2")]
        (tmp_path / "a.yaml").write_text(comment + "parties: {oms: CUST}\nsteps:\n  - " + "\n  - ".join(steps))
        return run_bulkport("run", "a.yaml", *flags, cwd=tmp_path).returncode

    assert run_scenario("LeavesQty: 1", "", "--report=old") == 1
    assert run_scenario("LeavesQty: 1", "# moves every line\n", "--baseline=old") == 0
    assert run_scenario("LeavesQty: 2", "", "--baseline=old") == 1
    (tmp_path / "waivers.toml").write_text('[[waivers]]\nid = "a"\nreason = "ticket"\nexpires = 2999-01-01\n')
    assert run_scenario("LeavesQty: 2", "", "--waivers=waivers.toml", "--meta=build=7", "--report=new") == 0
    assert json.loads((tmp_path / "new" / "report.json").read_text())["meta"] == {"build": "7"}
