"""A client with a seeded bug fails the matching case, and valid client variants pass."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from bulkport.certify.catalog import QUICK_CASES
from tests.certify.client_variants import (
    BUGS,
    STANDARD_BUGS,
    STANDARD_VALID_VARIANTS,
    VALID_VARIANTS,
    build_client_variant,
)

# A correct session layer with no application: the driver acknowledges every action and answers 0. It replies to `logon`
# only after the exchange's Logon, so that these two variants can run with a very short timeout.
SESSION_ONLY_EDITS = [
    (
        "client",
        '    match instruction["action"]:',
        '    if instruction["action"] != "logon":\n        return {"answer": 0}\n    match "logon":',
    ),
    ("session", "if reset else [])])", "if reset else [])]); self.socket.recv(1, socket.MSG_PEEK)"),
]
# It stays connected, and reads and sends nothing after its Logon.
IDLE_CLIENT_EDITS = [*SESSION_ONLY_EDITS, ("client", "if trader.session.socket]", "if False]")]
TRADING_CASE_IDS = [case.id for case in QUICK_CASES.values() if case.suite != "session"]


@pytest.fixture(scope="module")
def get_results(shared_server, tmp_path_factory):
    """A client that fails by sending nothing takes the whole timeout, so the runs execute concurrently."""

    def submit_run(edits, *arguments, **options):
        return pool.submit(
            shared_server.certify_driver,
            build_client_variant(tmp_path_factory.mktemp("version") / "client", edits),
            *arguments,
            **options,
        )

    with ThreadPoolExecutor(10) as pool:
        runs = {name: submit_run(bug.edits, [bug.case], 6) for name, bug in BUGS.items()}
        runs |= {name: submit_run(edits, case_ids, 30) for name, (case_ids, edits) in VALID_VARIANTS.items()}
        runs |= {name: submit_run(bug.edits, [bug.case], 6, standard=True) for name, bug in STANDARD_BUGS.items()}
        runs |= {
            name: submit_run(edits, case_ids, 30, standard=True)
            for name, (case_ids, edits) in STANDARD_VALID_VARIANTS.items()
        }
        for port_type in ("logical", "bulk"):
            case_ids = [
                case.id for case in QUICK_CASES.values() if (case.required_port_type == "bulk") == (port_type == "bulk")
            ]
            runs["idle", port_type] = submit_run(IDLE_CLIENT_EDITS, case_ids, 0.02)
            runs["session only", port_type] = submit_run(
                SESSION_ONLY_EDITS, [case_id for case_id in case_ids if case_id in TRADING_CASE_IDS], 0.02
            )
        yield lambda name: runs[name].result()


@pytest.mark.parametrize("name", BUGS | STANDARD_BUGS)
def test_client_with_seeded_bug_fails_its_case(get_results, name):
    (result,) = get_results(name)
    assert result.verdict == "failed"
    assert (BUGS | STANDARD_BUGS)[name].expected_substring in result.detail
    assert result.evidence


@pytest.mark.parametrize("name", VALID_VARIANTS | STANDARD_VALID_VARIANTS)
def test_valid_client_variant_passes(get_results, name):
    assert [(result.id, result.detail) for result in get_results(name) if result.verdict != "passed"] == []


def test_idle_client_passes_only_logon_case(get_results):
    verdicts = {
        result.id: result.verdict for port_type in ("logical", "bulk") for result in get_results(("idle", port_type))
    }
    assert verdicts == dict.fromkeys(QUICK_CASES, "failed") | {"logon": "passed"}


def test_session_only_client_fails_every_trading_case(get_results):
    verdicts = {
        result.id: result.verdict
        for port_type in ("logical", "bulk")
        for result in get_results(("session only", port_type))
    }
    assert verdicts == dict.fromkeys(TRADING_CASE_IDS, "failed")
