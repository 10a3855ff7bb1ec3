"""One BOE port's output: it encodes the port's events, numbers the sequenced messages, and queues their frames."""

from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import TYPE_CHECKING, Any

from engine.commands import MassCancel, QuoteUpdate
from engine.events import AuctionStarted, BulkAcknowledged, MassCancelled, OrderEvent, Reason, Refused, Rejected
from fixspec.binary.boe import BOE, HEADER_SIZE, MATCHING_UNIT, SEQUENCE_NUMBER_SLICE
from fixspec.binary.codec import BinaryMessage
from fixspec.dialects import load_port_dialect
from gateway.boe import responses
from gateway.boe.codes import get_quote_result
from gateway.boe.encoder import ReportEncoder, encode_message
from gateway.boe.quotes import encode_quote_update_ack
from gateway.core.port import PendingRequest
from gateway.fix.dialects.cboe_encoder import CboeReportEncoder
from gateway.fix.encoders.message_writer import get_message_writer
from gateway.fix.outbound_port import Body, render_body
from gateway.fix.session.backlog import Backlog
from gateway.fix.session.port_session import SessionServices
from gateway.journal.writer import Direction
from gateway.transport.backpressure import Backpressure
from gateway.transport.outbox import Outbox

if TYPE_CHECKING:
    from gateway.boe.session import BoeSession

_UNIT_INDEX = BOE.layouts["ServerHeartbeat"].fields_by_name["MatchingUnit"].offset
_TYPE_SLICE = slice(4, 6)
NAMES_BY_TYPE_TEXT = {
    layout.type.to_bytes(2, "little").decode("latin-1"): name for name, layout in BOE.layouts.items()
}  # by a frame's [4:6]


class BoeOutbound:
    """Implements the core's Port, BacklogOwner, and the OutboundPort through which the cboe dialect's decoder logs."""

    def __init__(self, session: BoeSession, services: SessionServices) -> None:
        self._session, self._core, self._transcript = session, session.core, session.transcript
        self.name, self.port, self.settings = session.name, session.port, session.port
        self.writer = get_message_writer(load_port_dialect(self.port.dialect, self.port.fix, self.port.type, False))
        self.uses_extension_packs = False
        self.deferred_sends: AbstractContextManager[None] = nullcontext()
        self.pending_requests: Mapping[str, PendingRequest] = {}
        self.request: BinaryMessage | None = None  # the one whose events are being published, if it may be rejected
        self.encoder = ReportEncoder(services.venue, CboeReportEncoder(self.writer, services.venue))
        self._encoders = self.encoder.encoders_by_event_type
        self.reported_event_types = {*self._encoders, Rejected}
        self.backpressure, self.outbox = Backpressure(services.max_unsent_bytes), Outbox(session.faults)
        self.backlog = Backlog(self, session.core, self._encode_queued_reports)
        self.defers_reports = False  # only while the client is logged on and up to date
        self._deferred_events: list[OrderEvent] = []
        self.has_sent = False  # since the session's timer last cleared it

    @property
    def logged_on(self) -> bool:
        """True if the port's client is logged on."""
        return self._session.logged_on

    def write_frame(self, frame: str, direction: Direction = "out") -> None:
        """Record `frame` with `direction`, and send it after the next commit, ahead of the backlog."""
        self._transcript.add_frame(direction, frame, NAMES_BY_TYPE_TEXT[frame[_TYPE_SLICE]])
        if not self.outbox.frames:
            self._core.register_commit_participant(self._session)
        self.outbox.frames.append(frame)
        self.has_sent = True

    def _deliver_frame(self, frame: str) -> None:
        """Send `frame`, which has the next sequence number if it is sequenced. Such a frame is held for a replay unless
        the client is up to date. An unsequenced frame is lost if the client is not logged on."""
        session = self._session
        if frame[_UNIT_INDEX] != "\0":
            session.record.next_out += 1
            if not session.is_live:
                self._transcript.add_frame("held", frame, NAMES_BY_TYPE_TEXT[frame[_TYPE_SLICE]])
                self._core.register_commit_participant(session)
                return
        elif not session.logged_on:
            return
        self.write_frame(frame)

    def send_message(self, message: bytes) -> None:
        """Send the application `message` after the backlog."""
        if self._deferred_events:
            self.send_deferred_reports()
        if self.backlog.pages:
            self.send_body(message.decode("latin-1"))
        else:
            self._deliver_frame(message.decode("latin-1"))

    def send_deferred_reports(self) -> None:
        """Number, encode and send the reports that `send_report` has kept because of `defers_reports`."""
        events, self._deferred_events = self._deferred_events, []
        record, encoders, frames = self._session.record, self._encoders, []
        for event in events:
            if message := encoders[type(event)](event, record.next_out):
                record.next_out += message[_UNIT_INDEX] != 0
                frames.append(message.decode("latin-1"))
        if frames:
            self._transcript.add_mixed_frames("out", frames, [NAMES_BY_TYPE_TEXT[frame[4:6]] for frame in frames])
            self._core.register_commit_participant(self._session)
            self.outbox.frames += frames
            self.has_sent = True

    def send_reject(self, request: BinaryMessage, reason: Reason) -> None:
        """Reject `request` for `reason`, and record the whole reason, for which the message may have no room."""
        reason = self.encoder.map_reason(reason)
        self.send_message(responses.encode_reject(request, reason, self._core.clock.now(), self.port.efid))
        self._transcript.add_note(f"Rejected {responses.describe_request(request)}: {reason}")

    def send_quote_update_ack(self, command: QuoteUpdate, event: BulkAcknowledged) -> None:
        """Acknowledge `command`, whose outcome is `event`. Record why any quote was rejected, as the message has no
        text."""
        results: list[Any] = event.results
        try:
            result_codes = "".join(results)
        except TypeError:  # a result is a Reason
            map_reason = self.encoder.map_reason
            result_codes = "".join(
                get_quote_result(map_reason(result)) if type(result) is Reason else result for result in results
            )
            self._log_rejected_quotes(command, results)
        self.send_message(encode_quote_update_ack(command, event.order_ids, result_codes))

    def _log_rejected_quotes(self, command: QuoteUpdate, results: list[Any]) -> None:
        reasons = (f"quote {number}: {result}" for number, result in enumerate(results, 1) if type(result) is Reason)
        self._transcript.add_note(f"Rejected in QuoteUpdate {command.quote_id}, {'; '.join(reasons)}")

    # OutboundPort and BacklogOwner

    def send_body(self, body: Body, has_groups: bool = False) -> None:
        if self.backlog.pages:
            self.backlog.add_body(render_body(body), has_groups)
            self._core.register_commit_participant(self._session)
        else:
            self.send_queued_body(render_body(body), has_groups)

    def send_queued_body(self, body: str, has_groups: bool) -> None:
        if body[_UNIT_INDEX] != "\0":
            seq_num = self._session.record.next_out.to_bytes(4, "little").decode("latin-1")
            body = body[: SEQUENCE_NUMBER_SLICE.start] + seq_num + body[HEADER_SIZE:]
        self._deliver_frame(body)

    def log_warning(self, text: str) -> None:
        self._transcript.add_note(text, "WARNING")

    def start_task(self, task: Iterator[None]) -> None:
        self.backlog.add_task(task)

    def can_send_page(self) -> bool:
        return self.backpressure.can_send_page(self._session.link)

    def _encode_queued_reports(self, event: OrderEvent) -> list[str]:
        message = self._encoders[type(event)](event, 0)
        return [message.decode("latin-1")] if message else []

    # The core's Port

    def send_report(self, event: OrderEvent, pending_request: PendingRequest | None) -> None:
        if encode := self._encoders.get(type(event)):
            if self.defers_reports and not self.backlog.pages:
                self._deferred_events.append(event)
            elif message := encode(event, self._session.record.next_out):
                self.send_message(message)
        elif type(event) in (Rejected, Refused):
            assert self.request and event.reason
            self.send_reject(self.request, event.reason)

    def queue_reports(self, event_ids: list[int]) -> None:
        self.send_deferred_reports()
        self.backlog.add_reports(event_ids)

    def send_mass_cancel_ack(self, event: MassCancelled) -> None:
        assert self.request
        for message in responses.encode_mass_cancel_acks(self.request, event):
            self.send_message(message)

    def send_purge_notice(self, purge: MassCancel, event_ids: list[int]) -> None:
        notice = encode_message(
            "PurgeNotification",
            TransactionTime=purge.time,
            MassCancelID=purge.mass_cancel_id,
            CancelledOrderCount=len(event_ids),
            SourceMatchingUnit=MATCHING_UNIT,
            ClearingFirm=purge.efid,
            RiskRoot=purge.root,
            MassCancelLockout="Y" if purge.lockout else "N",
        )
        self.send_message(notice)

    def send_auction_notice(self, event: AuctionStarted) -> None:
        """BOE has no auction notice, and the configuration refuses `auction_notices` on a BOE port."""
