"""A connection to the gap request proxy, which has messages retransmitted by UDP."""

import time
from collections.abc import Callable

from fixspec.binary.codec import BinaryMessage
from fixspec.binary.pitch import ACCEPTED, MAX_GAP_COUNT, UNIT
from gateway.feed.recovery_session import RecoveryServer, RecoverySession
from gateway.transport.link import Link

_OUT_OF_RANGE, _COUNT_EXCEEDED, _INVALID_UNIT = "O", "C", "I"
# The Status when an allowance is spent, its period in seconds, and its number of requests.
_ALLOWANCES = (("D", 86_400, 100_000), ("M", 60, 1500), ("S", 1, 320))
_MAX_TRACKED_SESSIONS = 1000


class GapAllowances:
    """Counts each session's requests in the current second, minute and day of the system clock."""

    def __init__(self) -> None:
        self._usage: dict[
            str | None, dict[str, tuple[int, int]]
        ] = {}  # by session and Status: the period and the count

    def count_request(self, session_sub_id: str | None) -> str | None:
        """Count a request of `session_sub_id` and return None, or return the Status of an allowance that is spent."""
        usage = self._usage[session_sub_id] = self._usage.pop(session_sub_id, {})
        if len(self._usage) > _MAX_TRACKED_SESSIONS:
            del self._usage[next(iter(self._usage))]
        now, new_usage = int(time.time()), {}
        for status, seconds, max_count in _ALLOWANCES:
            period, count = usage.get(status, (0, 0))
            new_usage[status] = now // seconds, (count if period == now // seconds else 0) + 1
            if new_usage[status][1] > max_count:
                return status
        usage |= new_usage
        return None


class GapSession(RecoverySession):
    def __init__(
        self, server: RecoveryServer, allowances: GapAllowances, retransmit: Callable[[int, int], bool], link: Link
    ) -> None:
        """`retransmit` takes a first sequence number and a count, and returns False if that is out of range."""
        super().__init__(server, link)
        self._allowances, self._retransmit = allowances, retransmit
        self.request_handlers["GapRequest"] = self._handle_gap_request

    def _handle_gap_request(self, request: BinaryMessage) -> None:
        unit, sequence, count = request["Unit"], request["Sequence"], request["Count"]
        if unit != UNIT:
            status = _INVALID_UNIT
        elif not 0 < count <= MAX_GAP_COUNT:
            status = _COUNT_EXCEEDED
        else:
            status = self._allowances.count_request(self.session_sub_id) or (
                ACCEPTED if self._retransmit(sequence, count) else _OUT_OF_RANGE
            )
        self.add_note(f"{request}: Status {status}")
        self.send_message("GapResponse", Unit=unit, Sequence=sequence, Count=count, Status=status)
