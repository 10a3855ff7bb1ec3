"""Detect ExecutionReports that FIX's order state change matrices do not allow."""

from bulkport.check.orders.quantities import DUPLICATE_ORDER, ReportEvent, parse_decimal
from fixspec.field_values import ExecType, OrdStatus
from fixspec.names import find_value_name

_WORKING_STATUSES = (OrdStatus.NEW, OrdStatus.PARTIALLY_FILLED)
_CUM_QTY_STATUSES = (*_WORKING_STATUSES, OrdStatus.FILLED)  # each implies whether CumQty is 0
# Pending statuses take precedence over the others, so they are valid with any ExecType.
_INVALID_STATUSES_BY_EXEC_TYPE = {
    ExecType.NEW: (OrdStatus.CANCELED, OrdStatus.REJECTED, OrdStatus.EXPIRED),
    ExecType.PARTIAL_FILL: (OrdStatus.NEW, OrdStatus.REJECTED),  # some venues call every fill partial
    ExecType.FILL: (OrdStatus.NEW, OrdStatus.PARTIALLY_FILLED, OrdStatus.REJECTED),
    ExecType.TRADE: (OrdStatus.NEW, OrdStatus.REJECTED),
    ExecType.CANCELED: (OrdStatus.NEW, OrdStatus.PARTIALLY_FILLED, OrdStatus.REJECTED),
    ExecType.REJECTED: (OrdStatus.NEW, OrdStatus.PARTIALLY_FILLED, OrdStatus.FILLED),
    ExecType.EXPIRED: (OrdStatus.NEW, OrdStatus.PARTIALLY_FILLED),
}


def _describe_code(tag: int, code: str) -> str:
    return f"{code} ({name})" if (name := find_value_name(tag, code)) else code


def describe_ord_status_mismatch(event: ReportEvent, fields: dict[str, str]) -> str:
    """Return an error description if OrdStatus(39) in `fields` contradicts ExecType(150) or CumQty(14), or else an
    empty string."""
    status, exec_type = fields.get("39", ""), fields.get("150", "")
    if (
        status in _INVALID_STATUSES_BY_EXEC_TYPE.get(exec_type, ())
        and event not in ("bust", "correct", "status")
        and fields.get("103") != DUPLICATE_ORDER  # a duplicate has the original's status
    ):
        return (
            f"ExecType(150) {_describe_code(150, exec_type)} cannot "
            f"leave an order in OrdStatus(39) {_describe_code(39, status)}"
        )
    if event != "fill" and status in _CUM_QTY_STATUSES and (cum_qty := parse_decimal(fields.get("14"))) is not None:
        is_reduced_to_zero = status == OrdStatus.FILLED and parse_decimal(fields.get("38")) == 0
        if (status == OrdStatus.NEW) == (cum_qty > 0) and not is_reduced_to_zero:
            return f"OrdStatus(39) is {_describe_code(39, status)}, and CumQty(14) is {cum_qty}"
    return ""


def describe_invalid_status_transition(
    terminal_status: str | None, has_traded: bool, event: ReportEvent, fields: dict[str, str]
) -> str:
    """Return an error description if the report in `fields` is invalid given `terminal_status` and `has_traded`, or
    else an empty string.

    A bust, correction or restatement may reopen any order, and a replace that increases OrderQty(38) may reopen a
    filled order."""
    status = fields.get("39", "")
    if event == "rejected" and has_traded and fields.get("103") != DUPLICATE_ORDER:
        return "the order is rejected after it has traded"
    if (
        not terminal_status
        or event in ("bust", "correct", "restated", "fill")
        or (event == "replaced" and terminal_status == "filled")
    ):
        return ""
    if (
        status in _WORKING_STATUSES
        or event == "replaced"
        or (
            terminal_status == "filled"
            and fields.get("150") in (ExecType.CANCELED, ExecType.EXPIRED)
            and status != OrdStatus.FILLED
        )
    ):
        return f"OrdStatus(39) is {_describe_code(39, status)}, and the order was already {terminal_status}"
    return ""
