import json
import random

import pytest

from bulkport.diff import order_history
from bulkport.diff.differ import diff_logs
from bulkport.diff.normalization import parse_ignore_options
from fixspec.shared.text_file import InputError
from tests.check.logs import build_frames, encode_log
from tests.record.conftest import list_fix_frames, make_log_reader, run_bulkport
from tests.scenario.conftest import EXAMPLES, execute_scenario_file

LOGON = ("> A", "< A")
FILL = "150=2 39=2 32=10 31=1.00 14=10 151=0"


def build_order_lines(name, price="1.00", *extra_reports):
    return [f"> D 11={name} 44={price}", *(f"< 8 11={name} 37=O{name} {fields}" for fields in ("", *extra_reports))]


def run_diff(first, second, ignore=(), comp_ids=(), max_findings=1000):
    logs = [log if "\x01" in log[0] else build_frames(*log) for log in (first, second)]
    return diff_logs(
        make_log_reader(logs[0], "a"),
        make_log_reader(logs[1], "b"),
        parse_ignore_options(ignore),
        comp_ids,
        max_findings,
    )


def get_differences(*logs, **options):
    """Return the differences of each order that differs, by result ID."""
    failed = (result for result in run_diff(*logs, **options).results if result.verdict == "failed")
    return {
        result.id: result.detail or [(name.split(" in ")[0], *values) for name, *values in result.differences]
        for result in failed
    }


@pytest.mark.parametrize(
    "second",
    [
        [*build_order_lines("X", "1.1"), *build_order_lines("Y", "02.500", FILL.replace("1.00", "1"))],
        [*build_order_lines("B", "2.50", FILL), "> 1 +40 112=T", "< 0 112=T", *build_order_lines("A", "1.10")],
        ["> D 11=B 44=1.10", "> D 11=A 44=2.50", "< 8 11=A 37=5", f"< 8 11=A 37=5 {FILL}", "< 8 11=B 37=6"],
        [
            *build_order_lines("A", "1.10"),
            "> D 11=B 44=2.50",
            f"< 8 #4 11=B {FILL}",
            "< 8 #2 dup 11=A",
            "< 8 #3 dup 11=B",
        ],
    ],
    ids=["ids and spellings", "another order, and heartbeats", "interleaved", "a gap and its resend"],
)
def test_diff_ignores_ids_formatting_order_and_resends(second):
    assert (
        get_differences(
            [*LOGON, *build_order_lines("A", "1.10"), *build_order_lines("B", "2.50", FILL)], [*LOGON, *second]
        )
        == {}
    )


def test_inserted_missing_and_changed_orders_keep_alignment():
    first = [
        *build_order_lines(1, "1.01"),
        *build_order_lines(2, "1.02"),
        *build_order_lines(3, "1.03"),
        *build_order_lines(4, "1.04"),
        *build_order_lines(5, "1.05"),
    ]
    second = [
        *build_order_lines("a", "9"),
        *build_order_lines("b", "1.01"),
        *build_order_lines("c", "1.03"),
        *build_order_lines("d", "1.44"),
        *build_order_lines("e", "1.05"),
    ]
    assert get_differences(first, second) == {
        "NewOrderSingle 2": "only in a",
        "NewOrderSingle 4 / NewOrderSingle d": [("Price", "1.04", "1.44")],
        "NewOrderSingle a": "only in b",
    }


def test_fill_on_other_identical_order_is_a_difference():
    assert (
        len(
            get_differences(
                [*build_order_lines(1, "1", FILL), *build_order_lines(2, "1")],
                [*build_order_lines(2, "1"), *build_order_lines(3, "1", FILL)],
            )
        )
        == 2
    )


def test_missing_report_is_identified_among_many():
    fills = [f"150=1 39=1 14={count}" for count in range(1, 500)]
    differences = get_differences(
        build_order_lines("A", "1", *fills), build_order_lines("A", "1", *fills[:50], *fills[51:])
    )
    assert differences == {"NewOrderSingle A": [("message", "ExecutionReport PartiallyFilled, line 53", "(absent)")]}


def test_report_with_wrong_cl_ord_id_is_a_difference():
    start = [*build_order_lines("A"), "> F 11=C 41=A"]
    differences = get_differences([*start, "< 8 37=OA 11=C 41=A 150=4"], [*start, "< 8 37=OA 11=A 41=A 150=4"])
    assert differences == {"NewOrderSingle A": [("ClOrdID", "C (cancel 1)", "A (the order)")]}


def test_text_comparison_ignores_only_ids_and_times():
    def build_lines(first_id, second_id, verb):
        return [
            *build_order_lines(first_id),
            *build_order_lines(
                second_id, "2", f"150=4 58={second_id}_{verb}_{first_id}_at_20351220-15:00:0{len(first_id)}"
            ),
        ]

    assert get_differences(build_lines("A1", "A2", "met"), build_lines("B11", "B12", "met")) == {}
    assert get_differences(build_lines("A1", "A2", "met"), build_lines("B11", "B12", "hit"))


def test_ignore_option_excludes_fields_and_messages():
    first, second = (
        [*LOGON, *build_order_lines("A", "1", "58=one 9999=1"), "> 5"],
        [*LOGON, *build_order_lines("A", "1", "58=two")],
    )
    assert get_differences(first, second, ignore=["text,9999", "Logout"]) == {}
    assert get_differences(first, second, ignore=["58", "Logout"]) == {
        "NewOrderSingle A": [("tag 9999", "1", "(absent)")]
    }
    assert list(get_differences(first, second, ignore=["58,9999"])) == ["Logons and Logouts"]
    with pytest.raises(InputError, match="did you mean LastPx"):
        parse_ignore_options(["LastPrx"])


def test_sessions_with_different_comp_ids_pair_by_requests():
    def build_session(client, price):
        return [frame.replace("=CUST", f"={client}") for frame in build_frames(*LOGON, *build_order_lines("A", price))]

    first, second = (
        build_session("AAAA", "1") + build_session("BBBB", "2"),
        build_session("CCCC", "2") + build_session("DDDD", "1"),
    )
    assert [result.suite for result in run_diff(first, second).results] == ["AAAA / DDDD", "BBBB / CCCC"]
    assert (
        get_differences(first, second)
        == get_differences(first, build_session("CCCC", "2"), comp_ids=["BBBB", "CCCC"])
        == {}
    )


def test_shuffled_orders_agree_until_one_is_changed():
    rng = random.Random(1)
    prices = [str(rng.randint(1, 40)) for _ in range(300)]
    first = [line for number, price in enumerate(prices) for line in build_order_lines(number, price, f"6={price}")]
    rng.shuffle(prices)
    second = [line for number, price in enumerate(prices) for line in build_order_lines(number, price, f"6={price}")]
    assert get_differences(first, second) == {}
    assert len(get_differences(first, [*second[:-1], f"{second[-1]}1"])) == 1


def test_repeated_runs_match_and_changed_quote_entry_is_identified(exchange):
    logs = []
    for _ in range(2):
        execute_scenario_file(EXAMPLES / "quote-locks-the-market.yaml", exchange)
        logs.append(list_fix_frames(exchange))
    assert get_differences(*logs) == {}
    (differences,) = get_differences(logs[0], [frame.replace("133=1.30", "133=1.35") for frame in logs[1]]).values()
    assert differences == [("NoQuoteSets 1: NoQuoteEntries 1: OfferPx", "1.30", "1.35")]


def test_exceeding_max_ids_raises_input_error(monkeypatch):
    monkeypatch.setattr(order_history, "MAX_IDS", 3)
    with pytest.raises(InputError, match="a:4: more than 3 ids"):
        run_diff([*build_order_lines(1), *build_order_lines(2)], build_order_lines(1))


def test_diff_command_exit_codes_and_report_files(tmp_path):
    for name, text in (("a", "fine"), ("b", "<script>x</script>")):
        frames = build_frames(
            f"> A 554=secret{name} 383={len(text)}", "< A", *build_order_lines("A", "1", f"58={text}")
        )
        (tmp_path / name).write_bytes(encode_log(frames))
    assert run_bulkport("diff", "a", "a", cwd=tmp_path).returncode == 0
    process = run_bulkport("diff", "a", "b", "--report", "out", cwd=tmp_path)
    page = (tmp_path / "out/report.html").read_text()
    assert process.returncode == 1 and "Text in ExecutionReport" in process.stdout
    assert "&lt;script&gt;" in page and "<script>" not in page and "secret" not in page + process.stdout
    assert json.loads((tmp_path / "out/report.json").read_text())["counts"]["failed"] == 2
    assert run_bulkport("diff", "a", "missing", cwd=tmp_path).returncode == 2


def test_missing_order_is_identified_among_identical_orders():
    def build_lines(prefix, *omitted):
        return [
            line for n in range(40) if n not in omitted for line in build_order_lines(f"{prefix}{n}", str(1 + n % 3))
        ]

    assert list(get_differences(build_lines("A"), build_lines("B", 4, 11, 21))) == [
        f"NewOrderSingle A{n}" for n in (4, 11, 21)
    ]


def test_no_break_spaces_are_not_a_difference():
    log = encode_log(build_frames(*build_order_lines("A", "1", "58=two_words")))
    copied = log.replace(b"two words", "two\xa0words".encode())
    assert not diff_logs(make_log_reader(log), make_log_reader(copied), parse_ignore_options([]), [], 1).count("failed")


@pytest.mark.parametrize(
    ("fields", "name"), [("37=-", "OrderID"), ("17=-", "ExecID"), ("60=20351220-15:00:00", "TransactTime")]
)
def test_id_or_time_in_only_one_log_is_a_difference(fields, name):
    (differences,) = get_differences(["> D 11=A", "< 8"], ["> D 11=A", f"< 8 {fields}"]).values()
    assert [difference[0] for difference in differences] == [name]


def test_exec_ids_are_compared_by_referenced_trade():
    def build_lines(first_id, second_id, busted_id):
        fills = [f"17={first_id} 150=1 32=5 31=1.00 14=5", f"17={second_id} 150=2 32=5 31=1.00 14=10"]
        return build_order_lines("A", "1.00", *fills, f"20=1 19={busted_id} 14=5")

    expected = build_lines("X", "Y", "X")
    assert get_differences(expected, build_lines("P", "Q", "P")) == {}
    assert get_differences(expected, build_lines("X", "Y", "Y")) == {
        "NewOrderSingle A": [("ExecRefID", "X (the trade to CumQty 5)", "Y (the trade to CumQty 10)")]
    }
    assert get_differences(expected, build_lines("X", "X", "X")) == {
        "NewOrderSingle A": [("ExecID", "Y", "X (the trade to CumQty 5)")]
    }


@pytest.mark.parametrize("symbols", [("XYZ351221S00000001", "XYZ351221S00000007"), ("Z00001", "Z0000A")])
def test_strategy_symbols_are_compared_by_their_legs(symbols):
    def build_lines(symbol, ratio):
        legs = f"555=2\x01600=XYZ351221C00045000\x01623=1\x01624=1\x01600=XYZ351221C00050000\x01623={ratio}\x01624=2"
        return ["> A", f"< d 55={symbol} {legs}", f"> AB 11=A 55={symbol} 54=1", f"< 8 55={symbol} 58=in_{symbol}"]

    assert get_differences(build_lines(symbols[0], 1), build_lines(symbols[1], 1)) == {}
    assert "NewOrderMultileg A" in get_differences(build_lines(symbols[0], 1), build_lines(symbols[0], 2))
