"""`--baseline`, `--waivers` and `--meta`: only a new failure fails a run, and no new failure passes as known."""

import json
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import pytest

from bulkport.cli.gate_options import begin_report
from bulkport.report.model import Report, Result
from bulkport.report.output import publish_report
from fixspec.shared.text_file import InputError
from tests.check.logs import build_frames, run_checker

TODAY = datetime.now(UTC).date()
FUTURE, PAST = TODAY + timedelta(days=2), TODAY - timedelta(days=1)


def build_failure(result_id="a", suite="edgx", sentence="oms expects New", line=5, occurrence=1, field="ExecType"):
    detail = f"{sentence}: oms received ExecutionReport #{line}, which differs"
    result = Result(suite, result_id, "", "failed", detail, f"{result_id}.yaml:{line}", step_occurrence=occurrence)
    result.differences = [(field, "New", "Rejected")]
    return result


def build_result(verdict, result_id="a", suite="edgx"):
    return Result(suite, result_id, "", verdict)


@pytest.fixture
def publish(tmp_path, capsys):
    """Return a function that publishes results as a command does, and returns report.json and the other outputs."""

    def publish_results(results, name="current", baseline=None, waivers=None, meta=(), allow_skips=False):
        report = results if isinstance(results, Report) else Report("run", "Scenarios", results=results)
        directory, waivers_path = tmp_path / name, tmp_path / "waivers.toml"
        waivers_path.write_text(waivers or "")
        options = begin_report(
            report.command, directory, baseline and tmp_path / baseline, None if waivers is None else waivers_path, meta
        )
        exit_status = publish_report(report, directory, options, allow_skips)
        document = json.loads((directory / "report.json").read_text())
        junit, terminal = ElementTree.parse(directory / "junit.xml").getroot(), capsys.readouterr().out
        if document["gate"]:
            assert document["gate"]["exit_status"] == exit_status == (junit.get("failures") != "0")
            assert f"\n{document['gate']['outcome'].upper()}: " in terminal
        statuses = [result["status"] for result in document["results"] if result["status"]]
        page = (directory / "report.html").read_text()
        return document | {
            "exit": exit_status,
            "statuses": statuses,
            "terminal": terminal,
            "page": page,
            "junit": junit,
        }

    return publish_results


def format_waiver(result_id="a", expires=FUTURE, reason="ticket 4711", extra=""):
    return f'[[waivers]]\nid = "{result_id}"\nreason = "{reason}"\nexpires = {expires}\n{extra}\n'


def test_known_failure_passes_the_gate_and_keeps_its_verdict(publish):
    created = publish([build_failure()], "old")["created"]
    output = publish([build_failure(line=9)], baseline="old")
    assert (output["exit"], output["statuses"], output["results"][0]["first_failed"]) == (0, ["known"], created)
    assert (output["format_version"], output["outcome"], output["counts"]["failed"]) == (1, "failed", 1)
    assert "PASSED: 0 passed, 1 failed (1 known), 0 skipped" in output["terminal"]
    assert output["junit"].find(".//skipped").get("message").startswith("A known failure")


@pytest.mark.parametrize(
    "change",
    [{"suite": "c2"}, {"result_id": "b"}, {"sentence": "oms expects Filled"}, {"occurrence": 2}, {"field": "LastPx"}],
    ids=str,
)
def test_failure_that_differs_from_the_baseline_is_new(publish, change):
    publish([build_failure()], "old")
    output = publish([build_failure(**change)], baseline="old")
    assert (output["exit"], output["statuses"]) == (1, ["new"])


@pytest.mark.parametrize(("line", "expected_status"), [(5, "known"), (6, "new")])
def test_baseline_of_an_earlier_release_is_compared_by_line(publish, tmp_path, line, expected_status):
    difference = {"field": "ExecType", "expected": "New", "received": "Rejected"}
    result = {"suite": "edgx", "id": "a", "verdict": "failed", "detail": "oms expects New: other wording"}
    results = [result | {"location": "a.yaml:5", "differences": [difference]}]
    (tmp_path / "old.json").write_text(json.dumps({"format_version": 1, "command": "run", "results": results}))
    assert publish([build_failure(line=line)], baseline="old.json")["statuses"] == [expected_status]


@pytest.mark.parametrize(
    ("results", "expected_not_run"),
    [
        ([build_result("passed")], []),
        ([build_result("passed", "b")], ["a (edgx)"]),
        ([build_result("passed", suite="c2")], ["a (edgx)"]),
        ([build_result("skipped")], ["a (edgx)"]),
        ([build_result("passed"), build_result("skipped", "a:5")], ["a (edgx)"]),
    ],
)
def test_only_a_complete_pass_is_fixed(publish, results, expected_not_run):
    publish([build_failure()], "old")
    output = publish(results, baseline="old")
    assert (output["gate"]["not_run"], output["statuses"]) == (expected_not_run, [] if expected_not_run else ["fixed"])


def test_neither_baseline_nor_waiver_accepts_a_skip(publish):
    results = [build_result("skipped"), build_failure("b")]
    publish(results, "old")
    output = publish(results, baseline="old", waivers=format_waiver())
    assert (output["exit"], output["gate"]["outcome"]) == (1, "incomplete")
    assert publish(results, baseline="old", allow_skips=True)["exit"] == 0
    assert publish([build_failure()], baseline="old")["statuses"] == ["new"]


def test_report_that_replaces_its_baseline_warns_in_both_runs(publish):
    publish([build_result("passed")], "nightly")
    first = publish([build_failure()], "nightly", baseline="nightly")
    assert first["exit"] == 1 and "the next run will count its new failures as known" in first["terminal"]
    second = publish([build_failure()], "nightly", baseline="nightly/report.json")
    assert second["exit"] == 0 and "were new or waived in the baseline's own run: 1" in second["terminal"]
    assert publish([build_failure()], "nightly", baseline="nightly")["gate"]["warnings"] == []


def test_failed_start_keeps_only_the_baseline(publish, tmp_path):
    publish([build_failure()], "nightly")
    with pytest.raises(InputError, match="KEY=VALUE"):
        publish([], "nightly", baseline="nightly", meta=["build"])
    assert [path.name for path in (tmp_path / "nightly").iterdir()] == ["report.json"]


@pytest.mark.parametrize(
    ("content", "expected_error"),
    [
        (None, "No such file"),
        ("<html>", "not the report.json"),
        ('{"command": "run"}', "missing required field `results`"),
        ('{"command": "check", "results": []}', "not a report of `bulkport run`, but of `check`"),
        ('{"command": "run", "format_version": 2}', "format_version is 2"),
    ],
)
def test_unusable_baseline_is_refused(publish, tmp_path, content, expected_error):
    if content:
        (tmp_path / "old.json").write_text(content)
    with pytest.raises(InputError, match=expected_error):
        publish([], baseline="old.json")


def build_certification(detail, venue="edgx-2019"):
    return Report("certify", "", {"Venue": venue}, [Result("orders", "cancel", "", "failed", detail)])


@pytest.mark.parametrize(
    ("detail", "venue", "expected_status"),
    [
        ("ClOrdID(11) B-77 was used twice", "edgx-2019", "known"),
        ("ClOrdID(11) A-1 was used twice", "c2-2019", "new"),
        ("QuoteID(117) A-1 was used twice", "edgx-2019", "new"),
        ("a message had no SendingTime(52)\nAlso, ClOrdID(11) A-1 was used twice", "edgx-2019", "new"),
    ],
)
def test_certification_failure_is_compared_without_its_ids(publish, detail, venue, expected_status):
    publish(build_certification("ClOrdID(11) A-1 was used twice"), "old")
    assert publish(build_certification(detail, venue), baseline="old")["statuses"] == [expected_status]


def check_orders(extra_fields, max_findings=10, id_prefix="A"):
    """Return the report of `check` for a log that has one acknowledged order for each of `extra_fields`."""
    lines = ["> A", "< A"]
    for index, field in enumerate(extra_fields):
        lines += [f"> D 11={id_prefix}{index} {field}", f"< 8 11={id_prefix}{index} 37={index + 1}"]
    return run_checker(build_frames(*lines), max_findings)


@pytest.mark.parametrize(
    ("extra_fields", "expected_statuses"),
    [
        (["", "9998=x", "9998=y"], ["known", "known"]),
        (["9998=x"] * 3, ["known", "known", "new"]),
        (["9997=x", "9998=x"], ["new", "known"]),
        ([""], ["fixed"]),
    ],
)
def test_check_compares_each_finding(publish, extra_fields, expected_statuses):
    publish(check_orders(["9998=x"] * 2), "old")
    assert publish(check_orders(extra_fields, id_prefix="B"), baseline="old")["statuses"] == expected_statuses


@pytest.mark.parametrize(
    ("extra_fields", "max_findings", "expected_exit_status"),
    [
        (["9998=x"] * 5, 2, 0),
        (["9998=x"] * 5, 10, 0),
        (["9998=x"] * 6, 2, 1),
        (["9998=x"] * 3 + ["9997=x"], 2, 1),
    ],
)
def test_omitted_findings_are_compared(publish, extra_fields, max_findings, expected_exit_status):
    publish(check_orders(["9998=x"] * 5, max_findings=2), "old")
    assert publish(check_orders(extra_fields, max_findings), baseline="old")["exit"] == expected_exit_status


@pytest.mark.parametrize(
    ("waivers", "expected_statuses", "expected_warning"),
    [
        (format_waiver(), ["waived", "waived"], None),
        (format_waiver(expires=f'"{FUTURE}"', extra='suite = "c2"'), ["new", "waived"], None),
        (format_waiver(expires=PAST), ["new", "new"], f"expired on {PAST}, and waives nothing"),
        (format_waiver(expires=PAST) + format_waiver(), ["waived", "waived"], "expired on"),
        (format_waiver("fills"), ["new", "new"], "matches no result of this run; did you mean fill?"),
        (format_waiver("fill"), ["new", "new"], "is unused, because that result passed"),
        (format_waiver(extra='suite = "bzx"'), ["new", "new"], "which has that id in edgx, c2"),
    ],
)
def test_waiver_applies_by_id_suite_and_date(publish, waivers, expected_statuses, expected_warning):
    output = publish([build_failure(), build_failure(suite="c2"), build_result("passed", "fill")], waivers=waivers)
    assert (output["statuses"], output["exit"]) == (expected_statuses, "new" in expected_statuses)
    assert expected_warning in output["terminal"] if expected_warning else not output["gate"]["warnings"]


def test_baseline_does_not_extend_an_expired_waiver(publish):
    publish([build_failure()], "old", waivers=format_waiver())
    output = publish([build_failure()], baseline="old", waivers=format_waiver(expires=PAST))
    assert output["statuses"] == ["new"] and "ticket 4711" in output["page"]


@pytest.mark.parametrize(
    ("waivers", "expected_error"),
    [
        (format_waiver().replace("expires", "expire"), "unknown key 'expire'; did you mean expires"),
        (format_waiver().replace("[[waivers]]", "[[waiver]]"), "did you mean waivers"),
        (format_waiver(reason=" "), r"waivers\[1\].reason"),
        (format_waiver(expires='"01/02/2030"'), "a date with the year first"),
        ('[[waivers]]\nid = "a"\nreason = "b"', "expires: is required"),
    ],
)
def test_invalid_waiver_is_refused(publish, waivers, expected_error):
    with pytest.raises(InputError, match=expected_error):
        publish([], waivers=waivers)


def test_page_lists_sections_in_order_and_worst_first(publish):
    publish([build_failure("was-fixed"), build_failure("is-known")], "old")
    results = [build_result("passed", "has-passed"), build_failure("is-waived"), build_failure("is-known")]
    results += [build_result("passed", "was-fixed"), build_failure("is-new"), build_failure("is-worst", field="CumQty")]
    waivers = format_waiver("is-waived", reason="<b>late</b> \\u001b 554=hunter2")
    output = publish(results, baseline="old", waivers=waivers)
    names = ["is-worst", "is-new", "was-fixed", "is-known", "is-waived", "has-passed"]
    assert sorted(names, key=lambda name: output["page"].index(f"<code>{name}</code>")) == names
    assert "&lt;b&gt;late&lt;/b&gt; \\x1b 554=*" in output["page"] and "hunter2" not in str(output)


def test_meta_is_in_every_output(publish):
    output = publish([build_result("passed")], meta=["build=4711", "signed by=<Zoë> a=b", "password=hunter2"])
    assert output["meta"] == {"build": "4711", "signed by": "<Zoë> a=b", "password": "***"}
    assert "&lt;Zoë&gt;" in output["page"] and "build: 4711" in output["terminal"]
    assert output["junit"].find(".//property[@name='meta.build']").get("value") == "4711"
    with pytest.raises(InputError, match="'build' twice"):
        publish([], meta=["build=1", "build=2"])
