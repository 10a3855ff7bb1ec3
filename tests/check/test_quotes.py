"""A quote's fill is checked against the quotes that may be in force."""

import pytest

from tests.check.logs import SERIES, build_frames, list_finding_kinds, run_checker

QUOTE = f"> i 117=Q1 296=1 302=1 311=XYZ 304=1 295=1 299=E1 55={SERIES} 132=1.00 133=1.20 134=10 135=10"
ACCEPTED = (QUOTE, "< b 117=Q1 297=0")
LOWER_BID = f"{QUOTE} 117=Q2 132=0.90"
FILL = f"< 8 11=E1 55={SERIES} 54=1 150=F 39=2 32=10 31=1.00 14=10 151=0"
CANCEL_ALL = "> Z 117=C 298=4"


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ((*ACCEPTED, FILL), []),
        ((*ACCEPTED, f"{FILL} 11=Q1 526=E1"), []),
        ((*ACCEPTED, f"{FILL} 11=Q1 526=E9"), ["unknown-order"]),
        ((*ACCEPTED, f"{FILL} 31=1.01"), ["through-limit"]),
        ((*ACCEPTED, f"{FILL} 11=Q1 526=E1 31=1.01"), ["through-limit"]),
        ((*ACCEPTED, f"{FILL} 11=Q1 31=1.01"), ["through-limit"]),
        ((*ACCEPTED, f"{FILL} 54=2 31=1.19"), ["through-limit"]),
        ((*ACCEPTED, f"{FILL} 54=2 31=1.21"), []),
        ((*ACCEPTED, f"{FILL} 55={SERIES.replace('C', 'P')}"), ["wrong-terms"]),
        ((f"{QUOTE} 132=- 134=-", FILL), ["wrong-terms"]),
        ((*ACCEPTED, f"{FILL} 38=11 32=11 14=11"), ["cum-qty"]),
        ((*ACCEPTED, LOWER_BID, FILL), []),
        ((*ACCEPTED, LOWER_BID, "< b 117=Q2 297=5", FILL), []),
        ((*ACCEPTED, LOWER_BID, "< b 117=Q2 297=0", FILL), ["through-limit"]),
        ((*ACCEPTED, f"{LOWER_BID} 55={SERIES.replace('C', 'P')}", "< b 117=Q2 297=0", FILL), []),
        ((*ACCEPTED, FILL, f"{QUOTE} 117=Q2", FILL), []),
        ((QUOTE, "< b 117=Q1 297=5", FILL), ["late-fill"]),
        ((*ACCEPTED, f"{QUOTE} 117=Q2 132=1.10", "< b 117=Q2 297=5", f"{FILL} 31=1.10"), ["through-limit"]),
        ((f"> S 117=E1 55={SERIES} 132=1.00 134=10", FILL), []),
        ((f"> S 117=E1 55={SERIES} 132=0.99 134=10", FILL), ["through-limit"]),
        ((*ACCEPTED, CANCEL_ALL, FILL), []),
        ((*ACCEPTED, CANCEL_ALL, "< b 117=C 297=4", FILL), ["late-fill"]),
        ((*ACCEPTED, "> Z 117=C 298=1 295=1 55=XYZ", "< b 117=C 297=1", FILL), ["late-fill"]),
        ((*ACCEPTED, "> Z 117=C 298=1 295=1 55=ABC", "< b 117=C 297=1", FILL), []),
        ((*ACCEPTED, CANCEL_ALL, f"{QUOTE} 117=Q2", "< b 117=C 297=4", FILL), []),
    ],
)
def test_quote_fill_has_the_expected_findings(lines, expected):
    lines = [f"{line} 6=-" if line.startswith("< 8") else line for line in lines]
    assert list_finding_kinds(build_frames("> A 1137=9", "< A 1137=9", *lines, version="T"), "standard") == expected


@pytest.mark.parametrize(("time_in_force", "expected"), [(3, []), (0, ["through-limit"])])
def test_ioc_quote_leaves_the_resting_quote_in_force(time_in_force, expected):
    update = LOWER_BID.replace("296=", f"59={time_in_force} 296=")
    lines = ("> A", "< A", *ACCEPTED, update, "< b 117=Q2 297=0", f"{FILL} 6=1.00")
    assert list_finding_kinds(build_frames(*lines, version="4.4")) == expected


def test_summary_has_rejected_entries_and_mass_quote_response_time():
    acknowledgement = "< b +0.004 117=Q1 297=0 296=1 302=1 295=2 299=E1 368=8\x01299=E2\x01368=8"
    (session,) = run_checker(build_frames("> A", "< A", QUOTE, acknowledgement, version="4.4")).sessions
    assert [(reject.rejected, reject.count) for reject in session.rejects] == [("quote entry", 2)]
    assert {times.request: times.max_ms for times in session.response_times}["MassQuote"] == 4
