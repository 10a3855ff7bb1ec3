"""The spreads suite: the examples pass, each case detects a seeded bug, and clients without spreads are excluded."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from bulkport import Exchange
from bulkport.certify.catalog import FULL_CASES, CaseSelection
from bulkport.certify.exchange_setup import probe_strategy_support
from bulkport.external.client_context import ClientPort
from tests.certify.client_variants import build_client_variant, make_bug
from tests.certify.conftest import EXAMPLE_CLIENT_COMMAND, run_certify
from tests.certify.test_correct_clients import QUICKFIX_CLIENT_COMMAND
from tests.certify.test_planted_bugs import EXPECTED_FAILURES

SPREAD_CASE_IDS = [case.id for case in FULL_CASES.values() if case.suite == "spreads"]
BOOK_LEG_SOURCE = "            self.positions.handle_report(normalize_leg_report(report))\n"
PACKAGE_REPORT_SOURCE = "            self.exec_ids.add(report[17])\n"
NEW_EXEC_ID_SOURCE = "elif report[17] not in self.exec_ids:"
NET_PRICE_SOURCE = "spread.orientation * Decimal(price) + 0"


def edit_leg_report(changes):
    """Return an edit that applies `changes` to a leg's report before the client books it."""
    pairs = f"[(tag, {changes}.get(tag, value)) for tag, value in report.pairs[2:-1]]"
    return (
        "spreads",
        BOOK_LEG_SOURCE,
        f"            report = Message(codec.encode_frame(report[8], {pairs}))\n{BOOK_LEG_SOURCE}",
    )


BUGS = {
    "takes a debit to be negative": make_bug(
        "debit-spread", "net price to pay", ("spreads", NET_PRICE_SOURCE, "-Decimal(price)")
    ),
    "drops the sign": make_bug(
        "credit-spread", "net price to pay", ("spreads", NET_PRICE_SOURCE, "abs(Decimal(price))")
    ),
    "takes a price of zero for none": make_bug(
        "credit-spread",
        "any price",
        (
            "spreads",
            "        return [(38, size), ",
            "        return [(38, size), (40, 1)] if not Decimal(price) else [(38, size), ",
        ),
    ),
    "books the package too": make_bug(
        "package-and-legs",
        "net position",
        (
            "spreads",
            PACKAGE_REPORT_SOURCE,
            f'{PACKAGE_REPORT_SOURCE}            trade = {{"series": '
            f'spread.legs[0]["series"], "contracts": int(report[32])}}\n'
            "            self.positions.trades.append(trade)\n",
        ),
    ),
    "books legs on their defined sides": make_bug(
        "sold-spread", "net position", edit_leg_report('{54: SIDE_CODES[spread.legs[int(report[654]) - 1]["side"]]}')
    ),
    "multiplies by the ratio again": make_bug(
        "ratio-spread",
        "net position",
        edit_leg_report('{32: int(report[32]) * spread.legs[int(report[654]) - 1]["ratio"]}'),
    ),
    "takes what is open from a leg": make_bug(
        "ratio-spread",
        "open or pending",
        ("spreads", BOOK_LEG_SOURCE, f"{BOOK_LEG_SOURCE}            spread.leaves_qty = int(report[151])\n"),
    ),
    "expects one report a leg": make_bug(
        "split-leg", "net position", edit_leg_report("{17: report[527] + report[654]}")
    ),
    "counts what has traded from a leg": make_bug(
        "replace-spread-after-fill",
        "units in all",
        ("spreads", BOOK_LEG_SOURCE, f"{BOOK_LEG_SOURCE}            spread.cum_qty = int(report[14])\n"),
    ),
    "ignores a leg's bust": make_bug(
        "leg-bust",
        "net position",
        ("spreads", BOOK_LEG_SOURCE, f"            if 19 not in report:\n    {BOOK_LEG_SOURCE}"),
    ),
    "books a resent leg": make_bug("resent-leg", "net position", edit_leg_report("{17: report[34]}")),
    "misses a reject": make_bug(
        "rejected-strategy", "open or pending", ("spreads", NEW_EXEC_ID_SOURCE, 'elif report[150] != "8":')
    ),
    "does not read the definition's legs": make_bug(
        "revised-strategy", "not the spread", ("spreads", "1 if legs[0] in defined_legs else -1", "1")
    ),
    "misses a reject in a halt": make_bug(
        "halted-leg", "open or pending", ("spreads", NEW_EXEC_ID_SOURCE, 'elif "halt" not in str(report):')
    ),
}
TRADES_SPREADS_SOURCE = 'case "trades_spreads":\n            return {"answer": 1}'
LEGACY_DRIVER_SOURCES = {
    "skips": 'case "other":\n            pass',
    "exits": 'case "trades_spreads":\n            os._exit(3)',
    "says no": 'case "trades_spreads":\n            return {"answer": 0}',
}


@pytest.fixture(scope="module")
def get_results(shared_server, tmp_path_factory):
    """The end-to-end runs in other test modules cover this suite in Cboe's dialect and FIX 5.0 SP2."""
    directory = tmp_path_factory.mktemp("spreads")
    omitted_ids = ",".join(
        case.id for case in FULL_CASES.values() if case.suite != "spreads" and case.id != "limit-buy"
    )
    legacy_drivers = {
        name: build_client_variant(directory / name, [("client", TRADES_SPREADS_SOURCE, edit)])
        for name, edit in LEGACY_DRIVER_SOURCES.items()
    }
    with ThreadPoolExecutor(6) as pool:
        flags = [
            "--full",
            *shared_server.allocate_port_flags()[1],
            "--omit",
            omitted_ids,
            "--driver",
            legacy_drivers["skips"],
            "--report",
            directory,
        ]
        runs = {
            "default": pool.submit(
                shared_server.certify_driver, EXAMPLE_CLIENT_COMMAND, SPREAD_CASE_IDS, 30, full=True
            ),
            "standard": pool.submit(
                shared_server.certify_driver,
                QUICKFIX_CLIENT_COMMAND,
                SPREAD_CASE_IDS[-6:],
                30,
                standard=True,
                full=True,
            ),
            "skips": pool.submit(lambda: (run_certify(*flags), directory)),
        }
        for name, seeded_bug in BUGS.items():
            runs[name] = pool.submit(
                shared_server.certify_driver,
                build_client_variant(directory / name, seeded_bug.edits),
                [seeded_bug.case],
                6,
                full=True,
            )
        for name in ("exits", "says no"):
            runs[name] = pool.submit(
                shared_server.certify_driver, legacy_drivers[name], ["logon", *SPREAD_CASE_IDS], 30
            )
        yield lambda name: runs[name].result()


@pytest.mark.parametrize("name", ["default", "standard"])
def test_example_clients_pass_spreads_suite(get_results, name):
    assert {result.verdict for result in get_results(name)} == {"passed"}, [
        result.detail for result in get_results(name)
    ]


@pytest.mark.parametrize("name", BUGS)
def test_client_with_seeded_bug_fails_its_case(get_results, name):
    (result,) = get_results(name)
    assert (result.verdict, BUGS[name].expected_substring in result.detail) == ("failed", True), result.detail


def test_every_spread_case_has_a_seeded_bug():
    planted_case_ids = {case_id for case_id, _ in EXPECTED_FAILURES.values()} & set(SPREAD_CASE_IDS)
    assert {seeded_bug.case for seeded_bug in BUGS.values()} | planted_case_ids == set(SPREAD_CASE_IDS)


def test_legacy_driver_passes_and_report_lists_excluded_suite(get_results):
    (status, stdout, _), directory = get_results("skips")
    report = json.loads((directory / "report.json").read_text())
    assert (status, [result["id"] for result in report["results"]]) == (0, ["limit-buy"]), stdout
    assert report["facts"]["Left out"].startswith("the spreads suite, as the client is not known to trade spreads")


@pytest.mark.parametrize("name", ["exits", "says no"])
def test_requested_spread_cases_are_skipped_if_client_has_no_spreads(get_results, name):
    assert {(result.verdict, "trade spreads" in result.detail) for result in get_results(name)[1:]} == {
        ("skipped", True)
    }


def test_suite_is_excluded_for_fix_version_or_venue_without_spreads():
    with Exchange.start(venue="bzx") as exchange:
        reason = probe_strategy_support(exchange, exchange.series("XYZ")[:2])
    assert "complex" in reason
    for client_port in (
        ClientPort("A", False, "4.2", "standard"),
        ClientPort("B", False, "4.4", no_strategies_reason=reason),
    ):
        assert (
            set(SPREAD_CASE_IDS) <= CaseSelection(is_full=True).select_cases_for_client_ports([client_port])[1].keys()
        )
        assert [
            case.id for case in CaseSelection(["spreads"], is_full=True).select_cases_for_client_ports([client_port])[0]
        ] == SPREAD_CASE_IDS
