"""One port's outbound frames, which pass through fault injection and are buffered until the journal commits."""

from gateway.transport.faults import Fault, FaultInjector
from gateway.transport.link import Link, ScheduledWrite


class Outbox:
    def __init__(self, faults: FaultInjector) -> None:
        self.frames: list[str] = []
        self._faults = faults
        self._staged_writes: list[tuple[Link, str | list[ScheduledWrite] | None]] = []  # None closes the link

    def stage_frames(self, link: Link | None) -> Fault | None:
        """Stage `self.frames` to be written to `link` after the next commit. Return the triggered fault that ends the
        session, or None."""
        frames, self.frames = self.frames, []
        if link is None:
            return None
        if not self._faults.active and not self._faults.has_reordered_frame:
            if frames:
                self._staged_writes.append((link, "".join(frames)))
            return None
        result = self._faults.apply_outbound_faults(frames)
        if result.writes:
            self._staged_writes.append((link, result.writes))
        return result.ending_fault

    def stage_close(self, link: Link | None) -> None:
        """Schedule `link` to close after the frames that are already queued have been written."""
        self.stage_frames(link)
        self._faults.discard_reordered_frame()
        if link:
            self._staged_writes.append((link, None))

    def flush_staged_writes(self) -> None:
        staged_writes, self._staged_writes = self._staged_writes, []
        for link, output in staged_writes:
            if isinstance(output, str):
                link.write(output)
            elif output is None:
                link.close()
            else:
                link.schedule_writes(output)
