"""`--dialect standard`, `--dictionary`, and the hint that suggests one of them."""

import pytest

from bulkport.check.validation.validator import TableSelector
from fixspec import codec
from fixspec.dictionary.reader import parse_dictionaries, read_dictionary_files
from fixspec.shared.text_file import InputError
from tests.check.logs import TIME, build_frames, list_finding_kinds, list_findings, run_checker

LOGON = ("> A", "< A")
ORDER = f"> D 11=A 21=1 55=ACME 60={TIME} 100=XNYS"
REPORT = "< 8 55=ACME 54=1"
FILL = f"{REPORT} 39=2 32=10 31=1 14=10 151=0 6=1"
TRADES = {
    "4.0": (*LOGON, f"{ORDER} 60=-", f"{REPORT} 20=0 150=- 151=-", f"{FILL} 20=0 150=- 151=-"),
    "4.1": (*LOGON, f"{ORDER} 60=-", f"{REPORT} 20=0", f"{FILL} 20=0 150=2"),
    "4.2": (*LOGON, ORDER, f"{REPORT} 20=0", f"{FILL} 20=0 150=2"),
    "4.3": (*LOGON, ORDER, REPORT, f"{FILL} 150=F"),
    "4.4": (*LOGON, ORDER, REPORT, f"{FILL} 150=F"),
    "T": ("> A 1137=9", "< A 1137=9", ORDER, f"{REPORT} 6=-", f"{FILL} 150=F 6=-"),
}


@pytest.mark.parametrize("version", TRADES)
@pytest.mark.parametrize(
    ("change", "expected"),
    [("", []), ("6001=own", []), ("14=9", ["cum-qty"]), ("54=-", ["missing-field"]), ("54=Z", ["bad-value"])],
)
def test_equity_trade_is_validated_in_each_version(version, change, expected):
    *before, fill = TRADES[version]
    assert list_finding_kinds(build_frames(*before, f"{fill} {change}", version=version), "standard") == expected


def test_report_lists_unvalidated_tags_and_types():
    facts = run_checker(
        build_frames(*LOGON, "> B 148=x 6001=y", version="4.4") + build_frames("> 0", version="4.1"),
        selector=TableSelector("standard"),
    ).facts
    assert {"6001", "News", "FIX 4.1"} <= set(facts.values())


def test_fill_after_done_for_day_is_valid():
    *before, fill = TRADES["4.4"]
    assert (
        list_finding_kinds(build_frames(*before, f"{REPORT} 150=3 39=3 151=0", fill, version="4.4"), "standard") == []
    )


def test_snapshot_does_not_require_extension_pack_fields():
    assert list_finding_kinds(build_frames("< W 55=ACME 268=1 269=0 270=1", version="T"), "standard") == []


def test_leg_reports_and_zero_avg_px_have_no_findings():
    legs = [f"{FILL} 150=F 442=2 17=X 55={leg} 54=2" for leg in "BC"]
    assert (
        list_finding_kinds(
            build_frames(
                *LOGON,
                "> AB 11=A 54=1 38=10 40=1 60=20351220-15:00:00 555=0",
                REPORT,
                f"{FILL} 150=F 17=X 6=0",
                *legs,
                version="4.4",
            ),
            "standard",
        )
        == []
    )


@pytest.mark.parametrize(
    ("lines", "dialect", "flag"),
    [
        (TRADES["4.2"], None, "--dialect standard"),
        (TRADES["4.2"], "standard", ""),
        ((*LOGON, "> D 11=A", "> D 11=B"), "standard", "--dialect bulkport"),
        ((*LOGON, f"{ORDER} 4999=x", f"{ORDER} 11=B 4999=x"), "standard", "--dictionary"),
        ((*LOGON, "> D 11=A 54=Q", "> D 11=B 9999=x"), None, ""),
    ],
)
def test_hint_suggests_matching_dialect_option(lines, dialect, flag):
    hint = run_checker(build_frames(*lines), selector=TableSelector(dialect)).hint
    assert flag in hint if flag else not hint


VENUE_DICTIONARY = """<?xml version="1.0" encoding="UTF-8"?>
<fix major="4" minor="4">
<header/><trailer/>
<messages><message name="Wish" msgtype="U1"><component name="Gifts" required="Y"/></message></messages>
<components><component name="Gifts">
  <group name="NoGifts" required="Y"><field name="Gift" required="Y"/></group>
</component></components>
<fields>
  <field number="6000" name="NoGifts" type="NUMINGROUP"/>
  <field number="6001" name="Gift" type="CHAR"><value enum="T" description="THÉ"/></field>
</fields>
</fix>
"""


@pytest.fixture
def load_dictionaries(tmp_path):
    def load_dictionaries(*contents):
        paths = [tmp_path / f"{number}.xml" for number in range(len(contents))]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return parse_dictionaries(read_dictionary_files(paths))

    return load_dictionaries


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("> U1 6000=1 6001=T", []),
        ("> U1", ["missing-field"]),
        ("> U1 6000=2 6001=T", ["group-count"]),
        ("> U1 6000=1 6001=X", ["bad-value"]),
        ("> U1 6000=1 6001=T 6002=x", ["unknown-tag"]),
        ("> U2", ["unknown-type"]),
    ],
)
def test_messages_are_validated_against_dictionary(load_dictionaries, line, expected):
    assert (
        list_finding_kinds(build_frames(*LOGON, line, version="4.4"), None, load_dictionaries(VENUE_DICTIONARY))
        == expected
    )


def test_dictionary_version_mismatch_fails_every_message(load_dictionaries):
    assert list_finding_kinds(build_frames(*LOGON), None, load_dictionaries(VENUE_DICTIONARY)) == ["bad-value"] * 2


def test_fixt_accepts_transport_and_application_dictionaries(load_dictionaries):
    application = VENUE_DICTIONARY.replace('major="4" minor="4"', 'major="5" minor="0" servicepack="2"')
    transport = VENUE_DICTIONARY.replace('major="4" minor="4"', 'type="FIXT" major="1" minor="1"').replace(
        '"U1"', '"0"'
    )
    log = build_frames("> 0 6000=1 6001=T", "> U1 6000=1 6001=T", version="T")
    assert list_finding_kinds(log, None, load_dictionaries(transport, application)) == []
    assert list_finding_kinds(log[1:], None, load_dictionaries(application)) == []
    assert list_finding_kinds(build_frames("> 0", version="T"), None, load_dictionaries(application, transport)) == [
        "missing-field"
    ]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_dictionary_is_read_in_common_encodings(load_dictionaries, encoding):
    actual = load_dictionaries(f"\n{VENUE_DICTIONARY}".replace("\n", "\r\n").encode(encoding))
    assert vars(actual["4.4"]) == vars(load_dictionaries(f"\n{VENUE_DICTIONARY}")["4.4"])


def build_nested_dictionary(depth, fan_out):
    parts = "".join(
        f'<component name="C{n}">' + f'<component name="C{n + 1}"/>' * fan_out + "</component>" for n in range(depth)
    )
    last = f'<component name="C{depth}"><field name="Gift"/></component>'
    return VENUE_DICTIONARY.replace("<components>", f"<components>{parts}{last}").replace(
        '"Gifts" required', '"C0" required'
    )


INVALID_DICTIONARIES = {
    "empty": ("", "not a dictionary"),
    "cut short": (VENUE_DICTIONARY[:300], r"0\.xml: line \d+: not a dictionary"),
    "another kind": ("<html/>", "starts with <html>"),
    "entities": ('<!DOCTYPE fix [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]><fix>&b;</fix>', "entities"),
    "huge": (" " * 2**24 + VENUE_DICTIONARY, "larger than"),
    "deep": ("<fix>" * 99, "levels of nesting"),
    "unknown field": (VENUE_DICTIONARY.replace('"Gift" required', '"Gif" required'), "line 6: Gif is not among"),
    "bad number": (VENUE_DICTIONARY.replace("6001", "x"), "positive integer"),
    "loop": (VENUE_DICTIONARY.replace('<field name="Gift" r', '<component name="Gifts" r'), "contains itself"),
    "doubling": (build_nested_dictionary(40, 2), "too many fields"),
    "long chain": (build_nested_dictionary(2000, 1), "deep"),
}


@pytest.mark.parametrize(("content", "expected_message"), INVALID_DICTIONARIES.values(), ids=INVALID_DICTIONARIES)
def test_invalid_dictionary_raises_input_error(load_dictionaries, content, expected_message):
    with pytest.raises(InputError, match=expected_message):
        load_dictionaries(content)


@pytest.mark.parametrize(("earlier_lines", "expected"), [((), []), ((f"{REPORT} 20=0 115=FIRM",), ["through-limit"])])
def test_drop_copy_fill_is_compared_with_its_limit_only_after_a_new_report(earlier_lines, expected):
    fill = f"{FILL} 20=0 150=2 115=FIRM 40=2 44=0.90"
    assert list_finding_kinds(build_frames(*LOGON, *earlier_lines, fill), "standard") == expected


LEG_REPORT = "< 8 442=2 55=NEAR 54=1"
LEG_FILL = f"{LEG_REPORT} 150=F 39=2 32=10 31=1 14=10 151=0 6=1"
SPREAD = f"> AB 11=A 55=CAL 54=1 38=10 40=1 60={TIME} 555=0"


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ((SPREAD, LEG_REPORT, LEG_FILL), []),
        ((SPREAD, LEG_REPORT, f"{LEG_REPORT} 150=4 39=4 151=0", LEG_FILL), ["late-fill"]),
        ((SPREAD, f"{LEG_REPORT} 150=8 39=8 151=0", LEG_FILL), ["late-fill"]),
        ((SPREAD, "< 8 55=CAL 54=1", "< 8 55=CAL 54=1 150=4 39=4 151=0", LEG_FILL), ["late-fill"]),
        ((ORDER, f"{REPORT} 150=A 39=A 151=0 17=NONE", f"{REPORT} 17=NONE"), []),
        ((f"{LEG_FILL} 37=-1 11=-",) * 2, []),
        ((ORDER, REPORT, f"> G 11=B 41=A 55=ACME 54=1 38=8 40=1 60={TIME}", f"{REPORT} 11=B 150=E 39=E 38=8"), []),
    ],
    ids=[
        "legs only",
        "cancelled leg",
        "rejected leg",
        "cancelled package",
        "Pending New",
        "placeholder OrderID",
        "echoed OrderQty",
    ],
)
def test_venue_convention_has_the_expected_findings(lines, expected):
    assert list_finding_kinds(build_frames(*LOGON, *lines, version="4.4"), "standard") == expected


def test_lenient_field_order_allows_only_header_fields_after_the_body():
    logon, response, order = build_frames("> A", "< A", "> D 11=A 60=20351220-15:00:00")
    (_, begin_string), _, msg_type, *pairs, _ = codec.decode(order)
    header_last, msg_type_last = (
        codec.encode(begin_string, fields) for fields in ([msg_type, *pairs[::-1]], [*pairs, msg_type])
    )
    assert set(list_findings([logon, response, header_last])) == {(3, "tag-order")}
    assert list_findings([logon, response, header_last], allows_header_after_body=True) == []
    assert list_findings([logon, response, msg_type_last], allows_header_after_body=True) == [(3, "tag-order")]
