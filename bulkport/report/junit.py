"""Render a report as JUnit XML, for CI servers."""

from dataclasses import replace
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bulkport.report.display import format_frame, format_heading, format_status_note, get_outcome, group_by_suite
from bulkport.report.model import Report, Result


def render_junit(report: Report, exit_status: int = 0) -> str:
    """Return `report` as JUnit XML. A known or waived failure is a skipped test case. If a gate's `exit_status` is 1
    only because the run is incomplete, one more test case fails, so that a CI server shows the same verdict."""
    if report.gate and exit_status and get_outcome(report) == "incomplete":
        detail = f"The run is incomplete. Skipped results: {report.count('skipped'):,}"
        incomplete = Result("gate", "complete", "Every result is evaluated", "failed", detail)
        report = replace(report, results=[*report.results, incomplete])
    root = Element("testsuites", _build_count_attributes(report))
    for name, suite in group_by_suite(report).items():
        element = SubElement(root, "testsuite", _build_count_attributes(suite))
        if values := report.facts | {f"meta.{key}": value for key, value in report.meta.items()}:
            properties = SubElement(element, "properties")
            for fact, value in values.items():
                SubElement(properties, "property", name=fact, value=value)
        for result in suite.results:
            _add_test_case(element, f"bulkport.{report.command}.{name}", result)
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


def _build_count_attributes(report: Report) -> dict[str, str]:
    failure_count = sum(result.is_blocking for result in report.results)
    return {
        "name": report.title,
        "tests": str(len(report.results)),
        "failures": str(failure_count),
        "errors": "0",
        "skipped": str(len(report.results) - report.count("passed") - failure_count),
        "time": f"{sum(result.seconds for result in report.results):.3f}",
    }


def _add_test_case(suite: Element, classname: str, result: Result) -> None:
    case = SubElement(suite, "testcase", classname=classname, name=format_heading(result), time=f"{result.seconds:.3f}")
    file, _, line = result.location.rpartition(":")
    if file and line.isascii() and line.isdigit():
        case.attrib |= {"file": file, "line": line}
    if result.verdict == "skipped":
        SubElement(case, "skipped", message=result.detail)
    elif result.verdict == "failed":
        lines = [format_status_note(result), result.location, result.detail]
        lines += [
            f"{field}: expected {expected}, received {received}" for field, expected, received in result.differences
        ]
        lines += [
            f"{evidence.label}  {format_frame(evidence.frame).line}"
            for evidence in result.evidence
            if evidence.decisive
        ]
        if result.is_blocking:
            element = SubElement(case, "failure", message=result.detail.partition("\n")[0])
        else:
            element = SubElement(case, "skipped", message=f"A {result.status} failure. {lines[0]}".rstrip())
        element.text = "\n".join(filter(None, lines))
    if result.evidence:
        wire = (f"{evidence.label}  {format_frame(evidence.frame).wire}" for evidence in result.evidence)
        SubElement(case, "system-out").text = "\n".join(wire)
