"""The exceptions that end a run early."""

from collections.abc import Sequence
from typing import Final

from bulkport.report.model import Difference
from bulkport.runner.errors import CaseFailedError
from fixspec.message import Message

# The kinds of symptom. A violation of a rule for every message has that rule's name instead.
WRONG_STATE: Final = "state"  # a position, an open size or an average price differs from the exchange's
WRONG_REQUEST: Final = "request"  # a request is refused, or is not what its instruction and the reports imply
MISSING_REQUEST: Final = "missing request"
BROKEN_SESSION: Final = "session"
BROKEN_DRIVER: Final = "driver"

# The arguments of ReportsDiscardedError
LOGOUT_BEYOND_GAP: Final = "a Logout after a lost report, as the client then resets its numbers"
LOSSY_RESET: Final = "a sequence reset that loses a message, as the client does not reconcile the order by its status"


class ReportsDiscardedError(Exception):
    """A sequence reset that the client was allowed has lost a message. This is no failure, but the client's state can
    no longer be compared. The argument describes the event that is left out as a result."""


class DivergenceError(CaseFailedError):
    def __init__(
        self, symptom: str, reason: str, differences: Sequence[Difference] = (), message: Message | None = None
    ) -> None:
        """Create a failure of the kind `symptom`. `message` is the client's incorrect message, if there is one."""
        super().__init__(reason, differences, message)
        self.symptom = symptom
