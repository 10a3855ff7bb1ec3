"""The initiator's FIX session: connection, logon, logout, heartbeats and retransmission."""

import socket
from collections import namedtuple
from contextlib import suppress
from enum import Enum
from math import inf
from time import monotonic

from framing import encode_frame, format_current_time

RECONNECT_DELAY = 0.35
LOGON_TIMEOUT = 10
LOGOUT_TIMEOUT = 5
RECOVERY_TIMEOUT = 1.2
CLOSE_TIMEOUT = 0.5
# A logon instruction can arrive this long before the end of file of the previous connection.
DISCONNECT_DETECTION_DELAY = 0.2

# SYNCHRONIZING precedes this side's Logout, and LOGOUT_RECEIVED precedes its reply to the exchange's.
State = Enum("State", "DISCONNECTED LOGON_SENT ACTIVE SYNCHRONIZING LOGOUT_SENT LOGOUT_RECEIVED CLOSING")
SentMessage = namedtuple("SentMessage", "message_type fields sending_time request")


class Session:
    def __init__(self, options, classes, application):
        self.options, self.classes, self.application = options, classes, application
        self.settings = self.socket = self.test_request_id = None
        self.is_enabled = self.is_reset_required = self.is_resetting = self.was_logout_complete = False
        self.connect_time, self.logon_instruction_time = inf, -inf
        self.test_request_count = self.test_request_time = 0
        self.sequencer = classes.sequencer(options)
        self.sent_messages = []
        self.set_state(State.DISCONNECTED)

    def set_state(self, state, timeout=inf):
        self.state, self.deadline = state, monotonic() + timeout

    def can_send_requests(self):
        return self.state in (State.ACTIVE, State.SYNCHRONIZING)

    def log_on(self, settings):
        self.settings, self.is_enabled = settings, True
        self.is_reset_required |= bool(settings.get("reset"))
        self.logon_instruction_time = monotonic()
        if self.state not in (State.LOGON_SENT, State.ACTIVE):
            self.connect_time = monotonic()

    def log_out(self):
        self.is_enabled, self.connect_time = False, inf

    def connect(self):
        self.connect_time = inf
        try:
            self.socket = socket.create_connection((self.settings["host"], self.settings["port"]), LOGON_TIMEOUT)
        except OSError:
            self.disconnect()
            return
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.decoder = self.classes.decoder()
        self.is_resetting, self.is_reset_required = self.is_reset_required, False
        if self.is_resetting:
            self.reset_sequence_numbers()
        self.sequencer.start_connection()
        self.served_resend_requests = set()
        self.was_logout_complete = False
        self.receive_time = monotonic()
        self.heartbeat_interval = self.settings.get("heartbeat") or 30
        self.set_state(State.LOGON_SENT, LOGON_TIMEOUT)
        fields = [(98, 0), (108, self.heartbeat_interval), (141, "Y" if self.is_resetting else None)]
        self.send_message("A", [*fields, (1137, self.settings.get("default_appl_ver_id"))])

    def reset_sequence_numbers(self):
        self.process_messages(self.sequencer.advance_to(max(self.sequencer.queue, default=0)))
        requests = [sent.request for sent in self.sent_messages if sent.request]
        self.application.defer(self.application.reconcile_after_reset, requests, self.was_logout_complete)
        self.sequencer, self.sent_messages = self.classes.sequencer(self.options), []

    def disconnect(self):
        if self.socket:
            self.socket.close()
        self.is_reset_required |= self.is_resetting
        is_logon_recent = monotonic() - self.logon_instruction_time < DISCONNECT_DETECTION_DELAY
        if self.is_enabled and (self.options.auto_reconnect or (is_logon_recent and self.state is State.ACTIVE)):
            self.connect_time = min(self.connect_time, monotonic() + RECONNECT_DELAY)
        self.socket, self.is_resetting = None, False
        self.set_state(State.DISCONNECTED)

    def send_message(self, message_type, fields, request=None):
        sent = SentMessage(message_type, fields, format_current_time(), request)
        self.sent_messages.append(sent)
        self.write_frame(message_type, len(self.sent_messages), [(52, sent.sending_time), *fields])

    def write_frame(self, message_type, number, fields):
        settings = self.settings
        header = [(35, message_type), (49, settings["comp_id"]), (56, settings["target_comp_id"]), (34, number)]
        header += [(50, settings.get("sender_sub_id")), (57, settings.get("target_sub_id"))]
        self.send_time = monotonic()
        with suppress(OSError):  # The next read detects the failure, after any data that is still buffered.
            self.socket.sendall(encode_frame(settings["begin_string"], header + fields))

    def send_test_request(self):
        self.test_request_count += 1
        self.test_request_id, self.test_request_time = f"T{self.test_request_count}", monotonic()
        self.send_message("1", [(112, self.test_request_id)])

    def send_logout(self, state, timeout, text=None):
        self.send_message("5", [(58, text)])
        self.set_state(state, timeout)

    def request_resend(self):
        begin, end = self.sequencer.start_request()
        self.send_message("2", [(7, begin), (16, end)])

    def serve_resend_request(self, message):
        last_number = len(self.sent_messages)
        gap_start, end = int(message[7]), min(int(message[16]) or last_number, last_number)
        for number in range(gap_start, end + 1):
            sent = self.sent_messages[number - 1]
            if self.should_resend(sent):
                self.send_gap_fill(gap_start, number)
                self.write_duplicate(sent.message_type, number, sent.sending_time, sent.fields)
                gap_start = number + 1
            elif sent.request:
                self.application.defer(self.application.abandon_request, sent.request)
        self.send_gap_fill(gap_start, end + 1)
        self.sequencer.is_resend_incomplete = True  # The gap fill may have skipped this side's ResendRequest.

    def should_resend(self, sent):
        return sent.request is not None and not self.options.gap_fill_stale

    def send_gap_fill(self, number, next_number):
        if number < next_number:
            self.write_duplicate("4", number, format_current_time(), [(123, "Y"), (36, next_number)])

    def write_duplicate(self, message_type, number, original_time, fields):
        self.write_frame(message_type, number, [(43, "Y"), (52, format_current_time()), (122, original_time), *fields])

    def read_socket(self):
        try:
            data = self.socket.recv(1 << 20)
        except OSError:
            data = b""
        if not data:
            self.disconnect()
        for message in self.decoder.decode_messages(data):
            if self.socket:
                self.receive_time = monotonic()
                self.receive_message(int(message[34]), message)

    def receive_message(self, number, message):
        if message[35] == "4" and message.get(123) != "Y":
            self.process_messages(self.sequencer.advance_to(int(message[36])))
        elif number < self.sequencer.expected_number:
            self.handle_low_number(number, message)
        else:
            is_beyond_gap = number > self.sequencer.expected_number
            self.process_on_arrival(number, message)
            self.process_messages(self.sequencer.accept_message(number, message))
            if message[35] == "5":
                self.handle_logout()
            is_logged_on = self.state not in (State.DISCONNECTED, State.LOGON_SENT, State.CLOSING)
            if is_beyond_gap and is_logged_on and not self.sequencer.is_request_outstanding():
                self.request_resend()

    def handle_low_number(self, number, message):
        if message.get(43) == "Y" or self.state is State.CLOSING:
            return
        if message[35] == "5" and self.state in (State.LOGON_SENT, State.LOGOUT_SENT):
            self.disconnect()
        else:
            text = f"MsgSeqNum too low, expected {self.sequencer.expected_number} but received {number}"
            self.send_logout(State.CLOSING, 0, text)

    def process_on_arrival(self, number, message):
        """Handles a Logon or a ResendRequest, neither of which waits for a gap to close."""
        if message[35] != "5":
            self.is_resetting = False
        if message[35] == "A" and self.state is State.LOGON_SENT:
            self.heartbeat_interval = int(message.get(108, 0)) or self.heartbeat_interval
            self.set_state(State.ACTIVE)
        elif message[35] == "2" and number not in self.served_resend_requests:
            self.served_resend_requests.add(number)
            self.serve_resend_request(message)

    def handle_logout(self):
        if self.state in (State.LOGON_SENT, State.LOGOUT_SENT):
            self.was_logout_complete = self.state is State.LOGOUT_SENT and not self.sequencer.has_gap()
            self.disconnect()
        elif self.can_send_requests():
            self.set_state(State.LOGOUT_RECEIVED, RECOVERY_TIMEOUT)

    def process_messages(self, messages):
        for message in messages:
            match message[35]:
                case "0" if message.get(112) == self.test_request_id:
                    self.test_request_id = None
                case "1" if self.state not in (State.DISCONNECTED, State.CLOSING):
                    self.send_message("0", [(112, message.get(112))])
                case "3" | "j" if 0 < int(message.get(45, 0)) <= len(self.sent_messages):
                    if request := self.sent_messages[int(message[45]) - 1].request:
                        self.application.defer(self.application.abandon_request, request)
                case "8" | "9" | "b" | "d" | "UCC":
                    self.application.defer(self.application.apply_message, message)

    def run_timers(self):
        is_expired, has_gap = monotonic() >= self.deadline, self.sequencer.has_gap()
        match self.state:
            case State.DISCONNECTED if monotonic() >= self.connect_time:
                self.connect()
            case State.LOGON_SENT | State.LOGOUT_SENT | State.CLOSING if is_expired:
                self.disconnect()
            case State.ACTIVE if self.is_reset_required or not self.is_enabled:
                self.connect_time = monotonic() if self.is_enabled else inf
                self.send_test_request()
                self.set_state(State.SYNCHRONIZING, RECOVERY_TIMEOUT)
            case State.SYNCHRONIZING if is_expired or not (has_gap or self.test_request_id):
                self.send_logout(State.LOGOUT_SENT, LOGOUT_TIMEOUT)
            case State.LOGOUT_RECEIVED if is_expired or not has_gap:
                self.was_logout_complete = not has_gap
                self.send_logout(State.CLOSING, CLOSE_TIMEOUT)
            case State.ACTIVE | State.SYNCHRONIZING | State.LOGOUT_RECEIVED if self.sequencer.is_retry_due():
                self.request_resend()
            case State.ACTIVE:
                self.check_heartbeats()

    def check_heartbeats(self):
        idle_time, timeout = monotonic() - self.receive_time, self.heartbeat_interval * 1.2 + 0.2
        if idle_time > 2 * timeout:
            self.disconnect()
        elif idle_time > timeout and self.test_request_time < self.receive_time + timeout:
            self.send_test_request()
        elif monotonic() - self.send_time >= self.heartbeat_interval:
            self.send_message("0", [])
