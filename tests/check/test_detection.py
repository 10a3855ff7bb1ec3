"""Without --dialect, each session of a log is validated against its detected dialect."""

import pytest

from bulkport import Exchange
from tests.check.logs import SERIES, TIME, build_frames, list_findings, run_checker
from tests.gateway.conftest import build_port_config, write_config

STANDARD_ORDER = f"> D 11=A 21=1 60={TIME}"
STANDARD_REPORT = f"< 8 20=0 55={SERIES} 54=1"


def set_exchange_comp_id(lines, comp_id):
    return [f"{line} {56 if line[0] == '>' else 49}={comp_id}" for line in lines]


def get_dialects(log):
    return run_checker(log).facts["Held to"]


@pytest.mark.parametrize("comp_id", ["EXCH", "BROKER"])
def test_standard_log_passes(comp_id):
    log = build_frames(
        *set_exchange_comp_id(["> A", "< A", f"{STANDARD_ORDER} 100=XCBO", f"{STANDARD_REPORT} 30=X 5001=x"], comp_id)
    )
    assert (list_findings(log), get_dialects(log)) == ([], "the standard dialect (detected)")


def test_other_venue_session_requires_standard_fields():
    log = build_frames(*set_exchange_comp_id(["> A", "< A", "> D 11=A 21=1", STANDARD_REPORT], "BROKER"))
    assert list_findings(log) == [(3, "missing-field")]


def test_standard_tag_after_the_sample_is_no_finding():
    lines = []
    for index in range(1, 1200):
        lines += [f"{STANDARD_ORDER} 11=A{index}", f"{STANDARD_REPORT} 11=A{index} 37={index}"]
    assert (
        list_findings(build_frames("> A", "< A", *lines, f"{STANDARD_ORDER} 100=XCBO", f"{STANDARD_REPORT} 37=X")) == []
    )


def test_sessions_in_three_dialects_pass_in_one_log(tmp_path):
    ports = build_port_config("STANDARD", 'dialect = "standard"') + build_port_config("VENUE", 'dialect = "cboe"')
    with Exchange.start(write_config(tmp_path, extra=ports)) as exchange:
        for comp_id, fields in (("CUST", {}), ("STANDARD", {"Currency": "USD"}), ("VENUE", {})):
            client = exchange.client(comp_id)
            client.buy(SERIES, 10, "1.00", **fields)
            exchange.fill(client.expect(ExecType="New")["OrderID"])
            client.logout()
        log = [item["raw"] for item in exchange.messages() if item["direction"] != "note"]
    assert list_findings(log) == []
    assert get_dialects(log) == ", ".join(f"the {name} dialect (detected)" for name in ("bulkport", "standard", "cboe"))
