"""The steps with which a scenario composes the exchange's side of a conversation."""

import re

from tests.scenario.conftest import read_results, run_scenarios_command

HEADER = """\
overrides: {ports: {CUST: {type: scripted, target_comp_id: VENUE}}}
parties: {oms: CUST}"""
STEPS = """
- oms sends NewOrderMultileg as order: {entries: [{LegSymbol: A, LegRefID: L1}, {LegSymbol: B, LegRefID: L2}]}
- exchange reads order: {save: {seq: MsgSeqNum, first: LegRefID, second: LegRefID, account: Account}}
- exchange sends Reject to oms: {RefSeqNum: $seq, Text: $second after $first, Account: $account}
- oms expects Reject: {RefSeqNum: 2, Text: L2 after L1, Account: (absent), SenderCompID: VENUE}
- exchange sends ExecutionReport to oms: {20001: 1, Side: Buy, ExecID: E$run_id, raw: 58=a|58=, save: {sent: MsgSeqNum}}
- oms expects ExecutionReport: {MsgSeqNum: $sent, ExecID: other}
"""


def test_exchange_sends_saved_request_fields_in_written_order(write_scenario, tmp_path):
    run_scenarios_command(write_scenario(STEPS, HEADER), "--report", tmp_path / "report")
    (result,) = read_results(tmp_path / "report")
    assert result["location"].endswith(":9")
    assert re.search(
        r"\|20001=1\|54=1\|17=E[0-9]{8}\|58=a\|58=\|10=", result["evidence"][-1]["frame"].replace("\x01", "|")
    )


def test_malformed_raw_field_fails_step(run_steps):
    result = run_steps("- exchange sends News to firm: {raw: Headline=x}\n- firm expects News")
    assert "write each field as TAG=VALUE" in result.detail
