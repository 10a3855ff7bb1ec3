"""Rank failures by their cost to a trading firm, so that a report lists the worst first."""

import re
from collections.abc import Iterable
from enum import IntEnum

from bulkport.report.model import Result

_TRADE_FIELD = re.compile(r"(?i)position|^open\b|price|px|qty|shares|size|^side\b")
_TRADE_FINDING_KINDS = frozenset({"late-fill", "through-limit", "repeated-exec-id", "missing-leg", "wrong-leg"})


class Severity(IntEnum):
    """What a failure concerns, worst first."""

    QUANTITY_OR_PRICE = 1
    ORDER_HANDLING = 2
    SESSION = 3
    MESSAGE_FORMAT = 4

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


_SEVERITY_BY_SUITE = {
    "quantities": Severity.QUANTITY_OR_PRICE,
    "session": Severity.SESSION,
    "sequence": Severity.SESSION,
    "framing": Severity.MESSAGE_FORMAT,
    "dialect": Severity.MESSAGE_FORMAT,
}


def get_severity(result: Result) -> Severity:
    """Return the severity of the failure `result`, from its differing fields, its id and its suite."""
    if result.id in _TRADE_FINDING_KINDS or any(_TRADE_FIELD.search(field) for field, _, _ in result.differences):
        return Severity.QUANTITY_OR_PRICE
    return _SEVERITY_BY_SUITE.get(result.suite, Severity.ORDER_HANDLING)


def sort_worst_first(results: Iterable[Result]) -> list[Result]:
    """Return `results` by severity. Results of equal severity keep their order."""
    return sorted(results, key=get_severity)
