"""What the session of every port has, whatever its protocol: its record, transcript, faults and commit steps."""

from abc import ABC, abstractmethod
from typing import NamedTuple, Protocol

from gateway.configuration.schema import PortSection
from gateway.core.stall_monitor import StallMonitor
from gateway.fix.reporter import ResponsePublisher
from gateway.fix.request_dispatcher import RequestDispatcher
from gateway.fix.session.backlog import Backlog
from gateway.fix.session.inbound.held_requests import HeldRequests
from gateway.fix.session.inbound.read_delay import ReadDelay
from gateway.fix.session.message_log import MessageLog
from gateway.fix.session.reject_text import format_session_text
from gateway.fix.session.transcript import Transcript
from gateway.fix.subscriptions import SubscriptionManager
from gateway.fix.venue import Venue
from gateway.journal.writer import SessionRecord
from gateway.transport.backpressure import Backpressure
from gateway.transport.faults import Fault, FaultInjector
from gateway.transport.frame_formats import FrameFormat
from gateway.transport.link import Link
from gateway.transport.outbox import Outbox


class SessionServices(NamedTuple):
    """The dependencies that all sessions share."""

    venue: Venue
    responses: ResponsePublisher
    subscriptions: SubscriptionManager
    stall_monitor: StallMonitor
    max_unsent_bytes: int
    message_log: MessageLog


class PortOutput(Protocol):
    outbox: Outbox
    backlog: Backlog
    backpressure: Backpressure


class PortSession(ABC):
    outbound: PortOutput
    held_requests: HeldRequests
    _dispatcher: RequestDispatcher

    def __init__(
        self, services: SessionServices, port: PortSection, record: SessionRecord, frame_format: FrameFormat
    ) -> None:
        core = services.venue.core
        self.core, self.port, self.name, self.record = core, port, port.comp_id, record
        self.transcript = Transcript(core, self.name, services.message_log)
        self.transcript.run = record.run
        stored_faults = core.journal.load(f"faults {self.name}", list[Fault]) or []
        self.faults = FaultInjector(stored_faults, self._handle_fault_change, frame_format)
        self.link: Link | None = None  # None exactly when no client is connected
        self.logon_failure: str | None = None
        self.last_reject: str | None = None  # sent or received
        self.last_received_at: int | None = None
        self.last_heartbeat_at: int | None = None
        self.read_delay = ReadDelay(services.stall_monitor, self._compensate_for_read_delay)
        self._is_deleted = False
        self._last_faulted_link: Link | None = None  # the last connection on which an unconditional fault fired

    @property
    @abstractmethod
    def logged_on(self) -> bool:
        """True if the port's client is logged on."""

    @property
    @abstractmethod
    def next_in(self) -> int:
        """The sequence number that the client's next message should have."""

    @property
    @abstractmethod
    def next_out(self) -> int:
        """The sequence number of the exchange's next sequenced message."""

    @abstractmethod
    def run_timers(self) -> None:
        """Send a heartbeat or time out the client, if either is due. Call this method only while `link` is set."""

    @abstractmethod
    def log_out(self, text: str) -> None:
        """Start the protocol's logout with `text`, if the client is logged on."""

    @abstractmethod
    def force_logout(self, text: str, log_level: str = "WARNING") -> None:
        """Send a logout with `text`, and disconnect without waiting for a response. Log `text` at `log_level`."""

    @abstractmethod
    def disconnect(self, text: str, log_level: str = "INFO") -> None:
        """Close the connection without a logout, and log the reason `text` at `log_level`."""

    @abstractmethod
    def set_seq_nums(self, next_in: int | None, next_out: int | None) -> None:
        """Set the next inbound sequence number to `next_in` and the next outbound one to `next_out`, unless None."""

    @abstractmethod
    def end_day(self, text: str, should_reset_seq_nums: bool) -> None:
        """Log out a connected client with `text`, and restart from sequence number 1 if `should_reset_seq_nums`."""

    @abstractmethod
    def _restart_sequences(self) -> None: ...

    @abstractmethod
    def _compensate_for_read_delay(self, delay_seconds: float) -> None:
        """Exclude `delay_seconds`, in which the exchange did not read input, from the client's limits."""

    def resume_session_after_restart(self) -> None:
        """Release the requests delayed by faults that have a duration, and report a disconnect if the port was logged
        on when the process stopped."""
        for fault in list(self.faults.active):
            if fault.ms:
                self.held_requests.release_requests(fault)
        if self.record.logged_on:
            self.transcript.add_note("The exchange stopped while this port was logged on")
            self.core.register_commit_participant(self)
            self._report_disconnect()

    def reset_state(self) -> None:
        """Reset the session to the state of a port that has never logged on."""
        self.record.undelivered = self.record.reset_day = None
        self.outbound.backlog.discard_pending_work()
        self._dispatcher.throttle.refill_tokens()
        self.logon_failure = self.last_reject = self.last_received_at = self.last_heartbeat_at = None
        self._restart_sequences()
        self.core.register_commit_participant(self)

    def delete_port(self) -> None:
        """Remove a dynamic port from the router, and from the journal at the next commit."""
        self._is_deleted = True
        self.core.router.remove_port(self.name)
        self.core.journal.delete_port(self.name)

    def _report_disconnect(self) -> None:
        if account := self.core.exchange.state.accounts.get(self.name):  # a reset removes a dynamic port's account
            self.held_requests.release_requests_on_disconnect(account.port)
        self._dispatcher.handle_disconnect()

    # Faults

    def apply_inbound_fault(self, frame: str) -> bool:
        """Trigger the inbound fault that matches `frame`, if any, and return True if the fault consumed `frame`."""
        fault = self.faults.fire_matching_fault(("lose", "disconnect", "logout"), frame, is_inbound=True)
        self._end_session_for_fault(fault)
        return fault is not None

    def _end_session_for_fault(self, fault: Fault | None) -> None:
        if fault and fault.kind == "disconnect":
            self.disconnect("Cut the connection at the tester's request")
        elif fault and fault.kind == "logout":
            self.log_out(format_session_text(fault.text or "logged out at the request of the tester", "CTRL-1"))

    def _handle_fault_change(self, note_text: str) -> None:
        self.transcript.add_note(note_text)
        self.core.journal.save_value(f"faults {self.name}", self.faults.active)

    # CommitParticipant

    def before_commit(self) -> None:
        record = self.record
        if (link := self.link) and self.outbound.backpressure.is_limit_exceeded(link, self.outbound.backlog.body_bytes):
            link.abort()
            record.behind = True
            limit = self.outbound.backpressure.max_unsent_bytes
            reason = f"over {limit:,} bytes are waiting for a client that is not reading"
            self.disconnect(f"Closed the connection: {reason} (max_unsent_bytes) [LIMIT-3]", "WARNING")
        self._end_session_for_fault(self.outbound.outbox.stage_frames(self.link))
        if (
            self.faults.active
            and self.logged_on
            and self.link is not self._last_faulted_link
            and (fault := self.faults.find_unconditional_fault())
        ):
            self._last_faulted_link = self.link
            self.faults.record_fault_trigger(fault)
            self._end_session_for_fault(fault)
        if self.faults.has_lost_report:
            record.behind, self.faults.has_lost_report = True, False
        record.next_in, record.next_out, record.logged_on = self.next_in, self.next_out, self.logged_on
        if not self._is_deleted:
            self.core.journal.save_session(self.name, record)

    def after_commit(self) -> None:
        self.outbound.outbox.flush_staged_writes()
