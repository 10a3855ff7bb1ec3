"""The client's BOE connection during one run. Only the replay at a login recovers a message."""

from collections.abc import Iterator

from bulkport.chaos.playback.connection import ClientConnection
from bulkport.chaos.playback.errors import BROKEN_SESSION, DivergenceError
from bulkport.external.transcript import TranscriptMessage


class BoeConnection(ClientConnection):
    @property
    def is_last_message_lost(self) -> bool:
        return False

    def has_reset_seq_nums(self) -> bool:
        return False

    def _has_discarded_reports(self) -> bool:
        return False

    def _iter_undelivered_reports(self) -> Iterator[TranscriptMessage]:
        return (report for report in super()._iter_undelivered_reports() if report.seq)

    def log_on(self, should_reset_seq_nums: bool | None) -> None:
        """Have the client log in, and ask for a replay unless this is its first login."""
        disconnect_count = self.disconnect_count
        super().log_on(should_reset_seq_nums=False)
        self.disconnect_count = disconnect_count

    def send_test_request(self) -> None:
        """Do nothing, as BOE has none."""

    def _is_receipt_confirmed(self) -> bool:
        if not (self.is_synchronized or self.has_undelivered_reports):
            activity_cursor = self._get_activity_cursor()
            if self._context.boe_receipt.has_read_all_messages():
                self._confirmed_cursor = activity_cursor
                self.refresh_state()  # what it has read may have made it send a queued request
        return self.is_synchronized

    def synchronize_with_client(self, may_reveal_gap: bool) -> bool:
        """Wait until the client has read every message, and return True. Return False if a fault disconnects the client
        or withholds the messages first."""

        def is_blocked() -> bool:
            return not self.port["logged_on"] or self.is_withholding_frames

        if not self.wait_until(lambda: is_blocked() or self._is_receipt_confirmed(), self._timeout):
            if report := next(self._iter_undelivered_reports(), None):
                reason = f"the client's login asked for no replay of the {report.name} #{report.seq} that it had missed"
                raise DivergenceError(BROKEN_SESSION, reason, message=report)
            reason = f"the driver's `messages_read` stayed below the number of messages{self._transcript.error_suffix}"
            raise DivergenceError(BROKEN_SESSION, reason)
        return not is_blocked()
