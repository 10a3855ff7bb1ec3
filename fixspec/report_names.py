"""Names for ExecutionReport events that have the same meaning in every version and dialect.

FIX 4.2 reports `Filled` as ExecType 2, and later versions as ExecType F with LeavesQty 0. FIX 4.2 marks a bust, a
correction and a status in ExecTransType, which later versions do not have."""

from collections.abc import Mapping
from typing import Final

from fixspec import tags
from fixspec.field_values import ExecType
from fixspec.names import resolve_value_code

_EXEC_TYPE, _EXEC_TRANS_TYPE, _ORD_STATUS, _RESTATEMENT_REASON = EVENT_TAGS = tuple(
    map(int, (tags.ExecType, tags.ExecTransType, tags.OrdStatus, tags.ExecRestatementReason))
)
EXEC_TYPE_BY_TRANS_TYPE: Final = {"1": "H", "2": "G", "3": "I"}  # each ExecTransType, and the ExecType that replaced it
_REPRICED, _REPRICING_OF_ORDER = "6", "3"  # ExecRestatementReason in the default dialect, and in the standard


def is_event_name(tag: int, value: str) -> bool:
    """Return True if `tag` is in EVENT_TAGS and `value` is an enum value name rather than a code. Codes are matched
    exactly."""
    return tag in EVENT_TAGS and resolve_value_code(tag, value) != value


def is_pending_new(report: Mapping[int, str]) -> bool:
    """Return True if `report` is a PendingNew, and not a status report that repeats one."""
    return ExecType.PENDING_NEW in get_equivalent_codes(_EXEC_TYPE, report)


def is_pending_new_of(report: Mapping[int, str], acknowledgement: Mapping[int, str]) -> bool:
    """Return True if `acknowledgement` is a New, and `report` is a PendingNew with the same OrderID(37)."""
    return (
        ExecType.NEW in get_equivalent_codes(_EXEC_TYPE, acknowledgement)
        and report.get(int(tags.OrderID)) == acknowledgement.get(int(tags.OrderID))
        and is_pending_new(report)
    )


def get_equivalent_codes(tag: int, report: Mapping[int, str]) -> set[str]:
    """Return the codes of `tag` whose names describe `report`, regardless of the value of `tag` in `report`."""
    exec_type, trans_type = report.get(_EXEC_TYPE, ""), report.get(_EXEC_TRANS_TYPE, "0")
    # Some venues set ExecTransType on an order's cancel or replace as on a trade's, but then send no ExecRefID.
    is_order_event = (trans_type, exec_type) in (("1", "4"), ("2", "5")) and int(tags.ExecRefID) not in report
    event = exec_type if exec_type == "M" or is_order_event else EXEC_TYPE_BY_TRANS_TYPE.get(trans_type, exec_type)
    actual_codes = {report[tag]} if tag in report else set()
    if tag == _EXEC_TRANS_TYPE:
        return actual_codes or {
            next(
                (code for code, later_exec_type in EXEC_TYPE_BY_TRANS_TYPE.items() if later_exec_type == exec_type), "0"
            )
        }
    if tag == _ORD_STATUS:
        return actual_codes | {"5"} if (exec_type, report.get(_ORD_STATUS)) == ("5", "0") else actual_codes
    if tag == _RESTATEMENT_REASON:
        repriced = actual_codes == {_REPRICING_OF_ORDER} or (
            actual_codes == {_REPRICED} and int(tags.WorkingPrice) in report
        )
        return {_REPRICED, _REPRICING_OF_ORDER} if repriced else actual_codes
    if event == "F":
        leaves_qty = report.get(int(tags.LeavesQty))
        is_filled = report.get(_ORD_STATUS) == "2" if leaves_qty is None else not leaves_qty.strip("0.")
        return {"F", "2" if is_filled else "1"}
    return {event, "F"} if event in ("1", "2") else {event}
