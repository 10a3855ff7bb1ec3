"""A request without a response is a finding once the session has logged out. Before that it is a skipped result."""

import pytest

from tests.check.logs import build_frames, run_checker

LOGON = ("> A", "< A")
CANCEL = ("> D 11=A", "< 8", "> F 11=B 41=A")


def list_unpassed_results(*lines):
    return [
        (result.id, result.verdict)
        for result in run_checker(build_frames(*lines)).results
        if result.verdict != "passed"
    ]


@pytest.mark.parametrize(
    "lines",
    [
        ["> D 11=A", "> 5", "< 5"],
        ["> D 11=A", "< 5"],
        ["< 5", "> D 11=A", "> 5"],
        [*CANCEL, "> 5", "< 5"],
        [*CANCEL, "< 8 11=B 41=A 150=6 39=6", "> 5", "< 5"],
    ],
    ids=["order", "unconfirmed Logout", "crosses the Logout", "cancel", "pending cancel"],
)
def test_request_without_a_response_at_logout_fails(lines):
    assert list_unpassed_results(*LOGON, *lines) == [("unanswered", "failed")]


@pytest.mark.parametrize(
    "lines",
    [["> D 11=A", "> 5", "< 5", *LOGON, "< 8"], ["> 1 112=T", "> 5", "< 5"]],
    ids=["later response", "TestRequest"],
)
def test_logout_is_no_finding_when_nothing_stays_pending(lines):
    assert list_unpassed_results(*LOGON, *lines) == []


@pytest.mark.parametrize("lines", [["> D 11=A"], ["> D 11=A", "> 5"], ["> 5", "< 5", *LOGON, "> D 11=A", "> 5"]])
def test_request_at_the_end_of_the_log_is_skipped(lines):
    assert list_unpassed_results(*LOGON, *lines) == [("undecided", "skipped")]


def test_one_direction_passes_no_order_check():
    results = run_checker(build_frames("> A", "> D 11=A")).results
    assert [(result.id, result.verdict) for result in results if result.suite == "orders"] == [
        ("one-direction", "skipped")
    ]
