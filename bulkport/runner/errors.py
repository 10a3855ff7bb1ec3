"""The exceptions that end a scenario or a certification case as failed or skipped."""

from collections.abc import Sequence

from bulkport.report.model import Difference
from fixspec.message import Message


class CaseFailedError(Exception):
    """The system under test sent an incorrect message or answer, or none. `message` is the incorrect one, if any."""

    def __init__(self, reason: str, differences: Sequence[Difference] = (), message: Message | None = None) -> None:
        super().__init__(reason)
        self.differences, self.message = list(differences), message


class CaseTimeoutError(CaseFailedError):
    """The event that a case waited for did not occur."""


class CaseSkippedError(Exception):
    """The case could not be evaluated. This never counts as a pass."""


class CaseNotApplicableError(CaseSkippedError):
    """The case does not apply to this client or exchange, so it is left out of the run."""
