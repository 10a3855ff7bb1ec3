"""The failover and corporate action cases."""

import socket
from concurrent.futures import ThreadPoolExecutor

import pytest

from bulkport.certify.catalog import FULL_CASES
from bulkport.starter_files import write_starter_files
from tests.certify.client_variants import EXAMPLE_DIRECTORY, build_client_variant, build_python_command
from tests.certify.conftest import EXAMPLE_CLIENT_COMMAND, run_certify

_CONNECT = "self.socket = socket.create_connection((host, port))"
# By name: the case, a substring of its failure, and the edit.
BUGS = {
    "starts a new session at a new address": (
        "failover",
        "ResetSeqNumFlag(141)=Y",
        ("session", _CONNECT, f'{_CONNECT}; reset |= port != getattr(self, "port", port); self.port = port'),
    ),
    "keys positions by the root's letters": (
        "corporate-action",
        "was 7, and should be 3",
        (
            "positions",
            'trade["series"] == series',
            '(trade["series"][:3], trade["series"][-15:]) == (series[:3], series[-15:])',
        ),
    ),
}


@pytest.fixture(scope="module")
def completed_runs(tmp_path_factory):
    directory = tmp_path_factory.mktemp("trading_day")
    write_starter_files(directory)
    with socket.create_server(("127.0.0.1", 0)) as reservation:
        secondary_port = reservation.getsockname()[1]
    settings_path = directory / "initiator.cfg"
    secondary = f"SocketConnectHost1=127.0.0.1\nSocketConnectPort1={secondary_port}\n[SESSION]"
    settings = settings_path.read_text().replace("=FIX42.xml", f"={directory}/FIX42.xml")
    settings_path.write_text(settings.replace("[SESSION]", secondary, 1))
    quickfix = build_python_command(EXAMPLE_DIRECTORY / "quickfix_client.py", settings_path)
    runs = {"QuickFIX": ["--case=failover", f"--secondary-port={secondary_port}", "--driver", quickfix]}
    for index, (name, (case_id, _, edit)) in enumerate(BUGS.items()):
        runs[name] = ["--case", case_id, "--driver", build_client_variant(directory / str(index), [edit])]
    with ThreadPoolExecutor() as pool:
        results = pool.map(lambda flags: run_certify("--comp-id=CUST", "--fix-port=0", *flags), runs.values())
        return dict(zip(runs, results, strict=True))


def test_quickfix_fails_over_with_its_own_settings(completed_runs):
    status, stdout, _ = completed_runs["QuickFIX"]
    assert (status, "failover: passed" in stdout) == (0, True), stdout


@pytest.mark.parametrize("name", BUGS)
def test_planted_bug_fails_its_case(completed_runs, name):
    status, stdout, _ = completed_runs[name]
    assert (status, BUGS[name][1] in stdout) == (1, True), stdout


def test_case_that_disrupts_a_running_exchange_is_left_out(shared_server):
    _, flags = shared_server.allocate_port_flags()
    other_ids = ",".join(
        case.id for case in FULL_CASES.values() if case.id not in ("logon", "failover", "corporate-action")
    )
    status, stdout, _ = run_certify(*flags, "--omit", other_ids, "--driver", EXAMPLE_CLIENT_COMMAND)
    assert (status, stdout.count("Left out: failover, corporate-action, as it affects"), "1 passed" in stdout) == (
        0,
        1,
        True,
    ), stdout
