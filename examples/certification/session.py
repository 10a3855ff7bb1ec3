"""The session layer of the example client: logon, sequence numbers, heartbeats and resends."""

import socket
import time

import codec
from codec import VERSIONS, Splitter, make_timestamp

from bulkport import Message

ADMIN_TYPES = set("012345A")


class Session:
    can_fail_over = True  # it connects to the address that it is given

    def __init__(self, comp_id, on_message):
        self.comp_id, self.on_message = comp_id, on_message
        self.socket = None
        self.sub_ids = []  # header fields
        self.next_fields = {}  # further fields of the next message, by tag
        self.next_out = self.next_in = 1
        self.sent = {}  # application messages by MsgSeqNum, for resends

    def log_on(self, host, port, target_comp_id, fix, heartbeat, reset, dialect):
        self.close()
        self.socket = socket.create_connection((host, port))
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.target, self.interval, self.dialect = target_comp_id, heartbeat, dialect
        self.begin_string, appl_ver_id = VERSIONS[fix]
        self.splitter = Splitter()
        self.gap_buffer = {}  # messages beyond a gap
        self.resend_end_seq_num = 0
        self.logged_on = self.has_sent_logout = self.is_test_request_pending = False
        self.last_received_at = time.monotonic()
        if reset:
            self.next_out = self.next_in = 1
            self.sent.clear()
        logon_fields = [(98, 0), (108, heartbeat), *([(1137, appl_ver_id)] if appl_ver_id else [])]
        self.send_message("A", [*logon_fields, *([(141, "Y")] if reset else [])])

    def log_out(self, text="goodbye"):
        self.has_sent_logout = True
        self.send_message("5", [(58, text)])

    def close(self):
        if self.socket:
            self.socket.close()
            self.socket = None

    def send_message(self, msg_type, body=()):
        now = make_timestamp()
        if self.next_fields:
            body, self.next_fields = codec.merge_fields(body, self.next_fields), {}
        if msg_type not in ADMIN_TYPES:
            self.sent[self.next_out] = (msg_type, body, now)
        self.write_message(msg_type, self.next_out, now, body)
        self.next_out += 1

    def write_message(self, msg_type, seq, now, fields):
        header = [(35, msg_type), (49, self.comp_id), (56, self.target), (34, seq), (52, now)]
        header += self.sub_ids
        self.last_sent_at = time.monotonic()
        try:
            if self.socket:
                self.socket.sendall(codec.encode_frame(self.begin_string, [*header, *fields]).encode("latin-1"))
        except OSError:
            self.close()

    def run_timers(self):
        """Send a Heartbeat or a TestRequest if one is due. Call this several times a second."""
        if self.socket is None or not self.logged_on:
            return
        idle_seconds = time.monotonic() - self.last_received_at
        if idle_seconds > 3 * self.interval:
            self.close()
        elif idle_seconds > 1.2 * self.interval and not self.is_test_request_pending:
            self.is_test_request_pending = True
            self.send_message("1", [(112, make_timestamp())])
        elif time.monotonic() - self.last_sent_at >= self.interval:
            self.send_message("0")

    def read_socket(self):
        """Call this when the socket is readable."""
        try:
            data = self.socket.recv(1 << 16)
        except OSError:
            data = b""
        if not data:
            self.close()
        self.splitter.append_bytes(data)
        while self.socket and (frame := self.splitter.take_frame()) is not None:
            # A garbled message is ignored. The resulting gap causes a resend.
            if codec.has_valid_checksum(frame):
                self.last_received_at, self.is_test_request_pending = time.monotonic(), False
                self.process_message(Message(frame))

    def process_message(self, message):
        if message.type == "4" and message.get(123) != "Y":
            self.next_in = max(self.next_in, int(message[36]))
            return
        if message.seq < self.next_in:
            if message.get(43) != "Y":
                self.log_out(f"MsgSeqNum too low: expected {self.next_in} and received {message.seq}")
                self.close()
            return
        bypasses_gap = message.type in ("A", "2", "5")  # these are handled even while a gap is open
        if bypasses_gap:
            self.dispatch_message(message)
        self.gap_buffer[message.seq] = None if bypasses_gap else message
        while self.next_in in self.gap_buffer:
            ready = self.gap_buffer.pop(self.next_in)
            self.next_in += 1
            if ready:
                self.dispatch_message(ready)
        self.gap_buffer = {seq: waiting for seq, waiting in self.gap_buffer.items() if seq > self.next_in}
        if self.gap_buffer and self.next_in > self.resend_end_seq_num and self.socket:
            self.resend_end_seq_num = max(self.gap_buffer)
            self.send_message("2", [(7, self.next_in), (16, 0)])

    def dispatch_message(self, message):
        match message.type:
            case "A":
                self.logged_on = True
            case "1":
                self.send_message("0", [(112, message[112])])
            case "2":
                self.resend_messages(int(message[7]), int(message[16]))
            case "4":
                self.next_in = max(self.next_in, int(message[36]))
            case "5":
                if self.logged_on and not self.has_sent_logout:
                    self.send_message("5")
                self.close()
            case msg_type if msg_type not in ADMIN_TYPES:
                self.on_message(message)

    def resend_messages(self, first, last):
        """Resend the application messages in the range. Each run of session messages becomes one gap fill."""
        end = min(last + 1, self.next_out) if last else self.next_out
        for seq in [*(seq for seq in sorted(self.sent) if first <= seq < end), end]:
            now = make_timestamp()
            if first < seq:
                self.write_message("4", first, now, [(43, "Y"), (122, now), (123, "Y"), (36, seq)])
            if seq < end:
                msg_type, body, sent_at = self.sent[seq]
                self.write_message(msg_type, seq, now, [(43, "Y"), (122, sent_at), *body])
            first = seq + 1
