"""Parsing scenario files: YAML pitfalls, encodings and error messages."""

import codecs

import pytest

from bulkport.scenario.parsing.discovery import find_scenarios
from bulkport.scenario.parsing.parser import read_scenario
from fixspec.message import Message
from fixspec.shared.text_file import InputError
from tests.scenario.conftest import PARTIES, execute_scenario_file, run_scenarios_command

YAML_AMBIGUOUS_VALUES = [
    *("N", "Y", "no", "off", "true", "null", "~", "1.10", "007", "0x1F", "0o17", "1e3", "1_000", ".inf", "+1"),
    *("2035-12-21", "2035-12-21T09:30:00Z", "12:30:45", "=", "a#5", "12345678901234567890.10"),
]


def list_sent_values(result, tag):
    messages = [Message(evidence.frame) for evidence in result.evidence if not evidence.label.startswith("EXCH")]
    return [message[tag] for message in messages if tag in message]


@pytest.mark.parametrize("layout", ["{{Account: {}}}", "\n    Account: {}"], ids=["flow", "block"])
def test_yaml_scalars_are_sent_without_type_conversion(run_steps, layout):
    details = [layout.format(value) for value in YAML_AMBIGUOUS_VALUES]
    result = run_steps("\n".join(f"- firm buys 1 @ 1.10: {detail}\n- firm expects New: {detail}" for detail in details))
    assert result.verdict == "passed", result.detail
    assert list_sent_values(result, 1) == YAML_AMBIGUOUS_VALUES
    assert set(list_sent_values(result, 44)) == {"1.10"}


@pytest.mark.parametrize(("one", "other"), [("007", "7"), ("1.10", "1.1"), ("N", "no"), ("null", "~")])
def test_scalars_equal_after_yaml_conversion_do_not_match(run_steps, one, other):
    result = run_steps(f"- firm buys 1 @ 1.10: {{Account: {one}}}\n- firm expects New: {{Account: {other}}}")
    assert result.differences == [("Account", other, one)]


def test_yaml_keywords_work_as_keys_names_and_codes(run_steps):
    result = run_steps(
        """
        - no buys $y @ $off as null: {47: N, 9732: N, MaturityDate: 20351221, 55: XYZ, 201: 1, 202: 50.0}
        - no expects New for null: {Capacity: N, Price: 1.1}
        """,
        "parties: {no: FIRM}\nvalues: {y: 010, off: 1.10}",
    )
    assert result.verdict == "passed", result.detail
    assert [list_sent_values(result, tag) for tag in (38, 44, 47, 9732, 202)] == [
        ["010"],
        ["1.10"],
        ["N"],
        ["N"],
        ["50.0"],
    ]


def test_yaml_anchors_and_merge_keys_are_expanded(run_steps):
    result = run_steps("""
        - firm buys 1 @ 1.10 and is accepted: &usual {Account: A, TimeInForce: GTC}
        - firm buys 1 @ 1.10 and is accepted: *usual
        - firm buys 1 @ 1.10 and is accepted: {account: B, <<: *usual}
    """)
    assert (result.verdict, list_sent_values(result, 1), list_sent_values(result, 59)) == (
        "passed",
        ["A", "A", "B"],
        ["1", "1", "1"],
    )


def test_hash_starts_a_comment_only_where_unambiguous(run_steps):
    result = run_steps("""
        - firm buys 1 @ 1.10 and is accepted: #first
            Account: "désk #5"
            MaxFloor: 1 #shown
        - firm buys 1 @ 1.10 and is accepted:
            Account: desk # 5
    """)
    assert list_sent_values(result, 1) == ["désk #5", "desk"]


BASE_SCENARIO = """title: Café
parties: {firm: FIRM}
steps:
  - firm buys 10 @ 1.10 as b1:
      Account: Café
  - firm expects New for b1: {Account: Café, LeavesQty: 9}
"""
FILE_VARIANTS = {
    "clean": BASE_SCENARIO.encode(),
    "bom": codecs.BOM_UTF8 + BASE_SCENARIO.encode(),
    "crlf": BASE_SCENARIO.replace("\n", "\r\n").encode(),
    "cr": BASE_SCENARIO.replace("\n", "\r").encode(),
    "notepad unicode": codecs.BOM_UTF16_LE + BASE_SCENARIO.replace("\n", "\r\n").encode("utf-16-le"),
    "utf-16-be": codecs.BOM_UTF16_BE + BASE_SCENARIO.encode("utf-16-be"),
    "utf-16 with no mark": BASE_SCENARIO.encode("utf-16-le"),
    "utf-32": BASE_SCENARIO.encode("utf-32"),
    "windows-1252": BASE_SCENARIO.encode("cp1252"),
    "no last line end": BASE_SCENARIO.rstrip().encode(),
    "trailing blanks": BASE_SCENARIO.replace("\n", " \t\n").encode(),
    "no-break spaces": BASE_SCENARIO.replace(" ", "\xa0").encode(),
    "document markers": f"{BASE_SCENARIO}---\n".encode(),
    "letter case": BASE_SCENARIO.replace("steps", "Steps")
    .replace("firm buys", "FIRM Buys")
    .replace("Acc", "acc")
    .encode(),
    "spacing": BASE_SCENARIO.replace(" @ ", "@").replace(" expects ", "   expects  ").encode(),
}


@pytest.mark.parametrize("variant", FILE_VARIANTS)
def test_encoding_line_endings_and_spacing_do_not_change_parsing(tmp_path, exchange, variant):
    path = tmp_path / "saved.yaml"
    path.write_bytes(FILE_VARIANTS[variant])
    (result,) = execute_scenario_file(path, exchange)
    assert (result.title, list_sent_values(result, 1), result.location) == ("Café", ["Café"], f"{path}:6")
    assert result.differences == [("LeavesQty", "9", "10")]


@pytest.mark.parametrize("time", ["2035-01-08T09:30:00-05:00", "2035-01-08 09:30-0500", "2035-01-08t14:30:00.000z"])
def test_start_time_accepts_iso_8601_variants(write_scenario, time):
    start = read_scenario(write_scenario("- book is empty", f"start: {time}")).start
    assert start.timestamp() == 2051879400


INVALID_STEPS = [
    ("firm buy 10 @ 1.20", "did you mean `PARTY buys|sells SIZE [@ PRICE]"),
    ("firm buys 10 @ 1,20", "no comma"),
    ("firm buys 10 @ $1.20", "no currency sign"),
    ("firm buys 10 @ 1.20 {Account: A}", "put a colon between the step and its details"),
    ("frim buys 10 @ 1.20", "unknown party 'frim'; did you mean firm?"),
    ("firm buys 1: {Acount: A}", "unknown field 'Acount'; did you mean Account?"),
    ("firm buys 1: {TimeInForce: ICO}", "did you mean IOC?"),
    ("firm buys 1: {AttributedQuote: no}", "AttributedQuote is Y or N"),
    ("firm buys 1: {Price:1.20}", "as in `Price: 1.20`"),
    ("firm buys 1: {OrderQty: 1,000}", "a value with a comma needs quotes"),
    ("firm buys 1: {Text: a, b}", "a value with a comma needs quotes"),
    ("firm buys 1: {Price: 1, 44: 2}", "Price(44) is here twice"),
    ("firm buys 1: {Price: 1, price: 2}", "already on line 3"),
    ("firm buys 1: {CheckSum: 000}", "set by the session"),
    ("firm buys 1: {Price: (any)}", "only for `expects`"),
    ('firm buys 1: {Text: "a\\x0154=2"}', "control character"),
    ("firm buys 1: {Text: !!python/name:os.system x}", "YAML tags are not used"),
    ("firm buys 1: {Text: *star}", "put quotes around a value that starts with *"),
    ("firm buys 1: {<<: text}", "expected keys with values"),
    ("firm buys 1 as now", "already in use"),
    ("firm expects Fill", "did you mean Filled?"),
    ("firm expects Bust", "The kinds of report are New, PartiallyFilled, Filled"),
    ("firm expects 8: {ExecType: Fill}", "the choices are New, PartiallyFilled, Filled"),
    ("exchange injects drop on firm: {match: {ExecType: Fill}}", "the choices are New, PartiallyFilled, Filled"),
    ("firm expects New: {LastLiquidityInd: Maker}", "the choices are AddedLiquidity"),
    ("firm buys 1: {CustomerOrFrim: 0}", "did you mean CustomerOrFirm?"),
    ("firm expects New for b1", "no earlier step gives the name 'b1'"),
    ("firm expects New: {Text: US$cents}", "$$ is a dollar sign"),
    ("firm expects New: {rule: LOCK-33}", "did you mean LOCK-3?"),
    ("firm expects New: {Price: cheap}", "should be a number"),
    ("firm expects New: {Text: A: no [LOCK-3]}", "not valid YAML"),
    ("firm logs out: {Text: bye}", "takes no details"),
    ("alpha quotes: {RoutingInst: BookOnly}", "needs `entries`"),
    ("alpha quotes: {entries: [{copies: 9999}, {copies: 2}]}", "at most 10,000 entries"),
    ("book is", "needs a colon and then its bids, offers"),
    ("book is: {bids: [10 x 1.20]}", "should read `SIZE @ PRICE"),
    ("wait 5", "a number and ms, s, min, h or d"),
    ("wait 2 h", "at most 1 h"),
    ("clock advances to 2035-01-08 09:30", "with its UTC offset"),
    ("clock advances to 2035-02-30T09:30Z", "is no time"),
    ("exchange injects delay on firm", "needs its length"),
    ("on nyse: [firm logs out]", "unknown venue 'nyse'"),
    ("on bzx: [{on c2: [firm logs out]}]", "would never run"),
    ("firm buys 1", "checks nothing"),
    ("[" * 30 + "]" * 30, "nested more than 20 deep"),
]


@pytest.mark.parametrize(("step", "expected_substring"), INVALID_STEPS)
def test_invalid_step_error_has_line_number_and_reason(write_scenario, step, expected_substring):
    path = write_scenario(f"- {step}")
    with pytest.raises(InputError) as caught:
        read_scenario(path)
    assert str(caught.value).startswith(f"{path}:3: ")
    assert expected_substring in str(caught.value)


MINIMAL_STEPS = "steps:\n- book is empty\n"
ALIAS_BOMB = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{', '.join([f'*a{n}'] * 10)}]\n" for n in range(12))
MERGE_CHAIN = "m0: &m0 {}\n" + "".join(f"m{n + 1}: &m{n + 1} {{<<: *m{n}}}\n" for n in range(100))
INVALID_FILES = [
    ("", 1, "the file is empty"),
    ("- book is empty", 1, "starts with keys"),
    ("title: Nothing", 1, "needs `steps`"),
    (f"{MINIMAL_STEPS}stpes: x", 3, "did you mean steps?"),
    (f"{MINIMAL_STEPS}{MINIMAL_STEPS}", 3, "already on line 1"),
    (f"{MINIMAL_STEPS}---\n{MINIMAL_STEPS}", 4, "a second YAML document"),
    ("steps:\n\t- book is empty", 2, "a tab"),
    (f"```yaml\n{MINIMAL_STEPS}```", 1, "a Markdown fence"),
    (f"start: 08/01/2035\n{MINIMAL_STEPS}", 1, "with its UTC offset"),
    (f"parties: {{book: FIRM}}\n{MINIMAL_STEPS}", 1, "cannot be a party"),
    (f"parties: {{firm: {{fix: 4.20}}}}\n{MINIMAL_STEPS}", 1, "4.2, 4.3, 4.4, 5.0, 5.0sp1 or 5.0sp2"),
    (f"parties: {{firm: {{dialect: plain}}}}\n{MINIMAL_STEPS}", 1, "bulkport or cboe or standard"),
    (f"parties:\n  firm:\n    password: é #1\n{MINIMAL_STEPS}", 3, "put quotes around it all"),
    (f"{PARTIES}\nsteps:\n- firm expects New:\n    Text: order #5", 4, "YAML ends 'order' at the #"),
    (f"{PARTIES}\nsteps:\n- firm buys 1:\n  Price: 1.20", 4, "indent 'Price' further"),
    (f"{PARTIES}\nsteps:\n- firm buys 1 as a\n- firm buys 1 as a", 4, "already given on line 3"),
    (f"{PARTIES}\nsteps:\n- on bzx: [firm buys 1 as a]\n- firm expects New for a", 4, "no earlier step on c2-2018"),
    (ALIAS_BOMB, 6, "once aliases are expanded"),
    (MERGE_CHAIN, 21, "once aliases are expanded"),
]


@pytest.mark.parametrize(
    ("text", "line", "expected_substring"),
    INVALID_FILES,
    ids=[expected_substring for _, _, expected_substring in INVALID_FILES],
)
def test_invalid_file_error_has_line_number_and_reason(tmp_path, text, line, expected_substring):
    path = tmp_path / "bad.yaml"
    path.write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as caught:
        read_scenario(path)
    assert str(caught.value).startswith(f"{path}:{line}: ")
    assert expected_substring in str(caught.value)


@pytest.mark.parametrize(
    ("data", "expected_substring"),
    [(b"#" * (2**20 + 1), "limit of 1 MB"), (b"PK\x03\x04", "a workbook"), (bytes(range(256)), "control character")],
    ids=["large", "workbook", "binary"],
)
def test_oversized_or_binary_file_raises(tmp_path, data, expected_substring):
    (tmp_path / "bad.yaml").write_bytes(data)
    with pytest.raises(InputError, match=expected_substring):
        read_scenario(tmp_path / "bad.yaml")


def test_directory_search_is_recursive_and_duplicate_names_use_paths(tmp_path):
    for name in ("a/same.yaml", "b/same.yaml", "b/c/Deep.YML", ".github/ci.yml", "b/notes.txt"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(MINIMAL_STEPS)
    scenarios = find_scenarios([tmp_path, tmp_path / "a" / "same.yaml"])
    assert set(scenarios) == {str(tmp_path / "a" / "same.yaml"), str(tmp_path / "b" / "same.yaml"), "Deep"}


def test_every_invalid_file_is_reported_and_no_scenario_runs(write_scenario, tmp_path):
    write_scenario("- firm buys 1 @ 1.00 and is accepted", name="good")
    paths = [write_scenario("- firm dances", name="one"), write_scenario("- frim logs out", name="two")]
    result = run_scenarios_command(tmp_path)
    assert (result.returncode, result.stdout) == (2, "")
    assert [line.removeprefix("bulkport: ").split(": ")[0] for line in result.stderr.splitlines()] == [
        f"{path}:3" for path in paths
    ]
