"""Each order state matrix has no findings, and has one when any of its reports is corrupted."""

import pytest

from tests.check.logs import TIME, build_frames, list_finding_kinds
from tests.check.matrices.order_state_matrices import CLIENT_ERRORS, MATRICES

REQUEST_TYPES = {"order": "D", "cancel": "F", "replace": "G", "status": "H"}
EXEC_TYPES = {
    "new": "0",
    "done": "3",
    "canceled": "4",
    "replaced": "5",
    "pending_cancel": "6",
    "stopped": "7",
    "rejected": "8",
    "restated": "D",
    "pending_replace": "E",
    "trade": "F",
    "correct": "G",
    "bust": "H",
    "order_status": "I",
}
EXEC_TRANS_TYPES = {"bust": 1, "correct": 2, "order_status": 3}
ROWS_BY_NUMBER = {number: rows for numbers, rows in MATRICES.items() for number in numbers.split()}


def get_version(number):
    return "4.4" if "." in number else "4.2"


def format_report_fields(version, event, status, order_qty, cum_qty, leaves_qty, last_qty=None):
    fields = f"38={order_qty} 14={cum_qty} 151={leaves_qty} 6={50 if int(cum_qty) else 0}"
    fields += "" if last_qty is None else f" 32={last_qty} 31=50"
    if version == "4.4":
        return f"150={EXEC_TYPES[event]} 39={status.replace('5', '0')} {fields}"
    exec_type = status if event == "order_status" else EXEC_TYPES[event]
    if event in ("trade", "bust", "correct", "stopped"):
        exec_type = "2" if cum_qty == order_qty else "1"
    return f"20={EXEC_TRANS_TYPES.get(event, 0)} 150={exec_type} 39={status} {fields}"


def format_log_line(version, row):
    """Convert a matrix row to the syntax of `build_frames`."""
    event, ids, *tokens = row.split()
    extra_fields = " ".join(token for token in tokens if "=" in token or "+" in token)
    values = [token for token in tokens if "=" not in token and "+" not in token]
    id_fields = " ".join(f"{tag}={value}" for tag, value in zip((11, 41), ids.split(","), strict=False))
    if event == "reject":
        return f"< 9 {id_fields} 37=1 39={values[0]} {extra_fields}"
    if event not in REQUEST_TYPES:
        return f"< 8 {id_fields} 55=ACME 54=1 {format_report_fields(version, event, *values)} {extra_fields}"
    terms = {"status": "", "cancel": f"38=100 60={TIME}"}.get(event, f"21=1 40=1 44=- 38={''.join(values)} 60={TIME}")
    return f"> {REQUEST_TYPES[event]} {id_fields} 55=ACME 54=1 {terms} {extra_fields}"


def list_branches(number):
    """Return the log lines of each alternative ending, and last those of the whole matrix."""
    branches, lines = [], []
    for row in map(str.strip, ROWS_BY_NUMBER[number].split(";")):
        line = format_log_line(get_version(number), row.removeprefix("?"))
        if row.startswith("?"):
            branches.append([*lines, line])
        else:
            lines.append(line)
    return [*branches, lines]


def list_matrix_findings(number, lines):
    frames = build_frames("> A 108=0", "< A 108=0", *lines, "> 5", "< 5", version=get_version(number))
    return list_finding_kinds(frames, "standard")


def test_every_fix_42_matrix_is_listed():
    assert {number for number in ROWS_BY_NUMBER if "." not in number} == {f"D{index}" for index in range(1, 38)}


@pytest.mark.parametrize("number", ROWS_BY_NUMBER)
def test_matrix_has_no_findings(number):
    *alternatives, lines = list_branches(number)
    assert list_matrix_findings(number, lines) == CLIENT_ERRORS.get(number, [])
    assert [list_matrix_findings(number, alternative) for alternative in alternatives] == [[]] * len(alternatives)


@pytest.mark.parametrize("number", ROWS_BY_NUMBER)
def test_corrupted_matrix_has_a_finding(number):
    lines = list_branches(number)[-1]
    corrupted_logs = [
        [*lines[:index], f"{line} {corruption}", *lines[index + 1 :]]
        for index, line in enumerate(lines)
        if line.startswith("< 8") and " 39=8" not in line and " 150=8" not in line
        for corruption in ("14=7", "151=7")
    ]
    # A matrix that has only a reject is corrupted by its removal.
    for corrupted in corrupted_logs or [lines[:-1]]:
        assert set(list_matrix_findings(number, corrupted)) - set(CLIENT_ERRORS.get(number, [])), corrupted
