"""The logs of the shipped scenarios have only the findings that they cause intentionally.

A sample is run. BULKPORT_ALL_LOGS=1 runs every scenario that uses the demo exchange."""

import os

from bulkport.scenario.parsing.discovery import RULE_BOOK_DIRECTORY, find_scenarios
from tests.check.logs import list_finding_kinds
from tests.scenario.conftest import execute_scenario_file

EXPECTED_FINDINGS = {
    "CPX-1-bad-strategies": {"bad-strategy"},
    "CTRL-1-session": {"logon-refused"},
    "FIX-2-dictionary": {"session-reject", "missing-field", "bad-value"},
    "FIX-2-sequence": {"too-low", "forced-logout", "unanswered"},
    "ORD-2-ticks": {"missing-field"},
    "ORD-4-duplicate-id": {"reused-id"},
    "ORD-5-traded-size": {"wrong-terms"},
    "ORD-9-contradiction": {"wrong-terms"},
    "ORD-9-cancel": {"unknown-original"},
    "PORT-1-port-types": {"business-reject"},
    "PORT-4-own-orders": {"unknown-original"},
}


def test_scenario_logs_have_only_expected_findings(exchange):
    names = [
        name
        for name, scenario in find_scenarios([RULE_BOOK_DIRECTORY]).items()
        if exchange.venue in scenario.venues
        and not (scenario.config or scenario.overrides)
        and not any("dialect" in party or "fix" in party for party in scenario.parties.values())
    ]
    findings_by_scenario = {}
    for name in {*names[:: 1 if os.environ.get("BULKPORT_ALL_LOGS") else 4], *EXPECTED_FINDINGS}:
        exchange.reset()
        assert execute_scenario_file(next(RULE_BOOK_DIRECTORY.rglob(f"{name}.yaml")), exchange)[0].verdict == "passed"
        log = [item["raw"] for item in exchange.messages() if item["direction"] in ("in", "out", "resent")]
        findings_by_scenario[name] = set(list_finding_kinds(log))
    assert {
        name: finding_kinds for name, finding_kinds in findings_by_scenario.items() if finding_kinds
    } == EXPECTED_FINDINGS
