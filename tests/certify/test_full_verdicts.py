"""In a full run, a client with a seeded bug fails the matching case, and valid client variants pass."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from bulkport.certify.advice import ADVICE_BY_CASE_ID
from bulkport.certify.boe.cases import BOE_CASES
from bulkport.certify.catalog import FULL_CASES
from tests.certify import full_run_variants, general_rule_variants
from tests.certify.client_variants import build_client_variant
from tests.certify.full_run_variants import VALID_VARIANTS

BUGS = full_run_variants.BUGS | general_rule_variants.BUGS
STANDARD_CASES = {"expired-order"}


@pytest.fixture(scope="module")
def get_results(shared_server, tmp_path_factory):
    def submit_run(edits, case_ids, timeout):
        driver = build_client_variant(tmp_path_factory.mktemp("version") / "client", edits)
        return pool.submit(
            shared_server.certify_driver, driver, case_ids, timeout, standard=case_ids[0] in STANDARD_CASES, full=True
        )

    with ThreadPoolExecutor(12) as pool:
        runs = {name: submit_run(edits, case_ids, 30) for name, (case_ids, edits) in VALID_VARIANTS.items()}
        runs |= {name: submit_run(bug.edits, bug.case.split(), 6) for name, bug in BUGS.items()}
        yield lambda name: runs[name].result()


@pytest.mark.parametrize("name", BUGS)
def test_client_with_seeded_bug_fails_with_reason_and_advice(get_results, name):
    *_, result = get_results(name)
    assert result.verdict == "failed", result.detail
    assert BUGS[name].expected_substring in result.detail, result.detail
    assert "Why it matters: " in result.detail
    assert "What to change: " in result.detail
    assert result.evidence


@pytest.mark.parametrize("name", VALID_VARIANTS)
def test_valid_client_variant_passes(get_results, name):
    assert [(result.id, result.detail) for result in get_results(name) if result.verdict != "passed"] == []


def test_every_case_has_advice():
    assert ADVICE_BY_CASE_ID.keys() == FULL_CASES.keys() | BOE_CASES.keys()
