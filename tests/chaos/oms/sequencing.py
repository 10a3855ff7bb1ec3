"""Orders inbound messages by MsgSeqNum, and decides when to send a ResendRequest."""

from time import monotonic

RESEND_TIMEOUT = 2.6
INCOMPLETE_RESEND_TIMEOUT = 0.25
ROUND_TRIP_TIMEOUT = 0.5
RATE_LIMIT_WINDOW = 5.2


class Sequencer:
    def __init__(self, options):
        self.options = options
        self.expected_number = 1
        self.queue = {}
        self.request_history = []
        self.progress_time = 0
        self.start_connection()

    def start_connection(self):
        """Forgets the previous connection's ResendRequest and its queued TestRequests."""
        self.queue = {number: message for number, message in self.queue.items() if message[35] != "1"}
        self.highest_number = self.requested_end = 0
        self.is_resend_incomplete = False

    def has_gap(self):
        return self.expected_number <= self.highest_number

    def accept_message(self, number, message):
        """Returns the messages that are now in sequence. `number` is at least `expected_number`."""
        self.highest_number = max(self.highest_number, number)
        if number == self.expected_number:
            self.queue[number] = message
            return self.advance_to(number)
        if not self.is_resend_incomplete and self.indicates_lost_resend(message):
            self.is_resend_incomplete = True
            self.progress_time = monotonic()
        if not self.options.discard_beyond_gap:
            self.queue.setdefault(number, message)
        return []

    def indicates_lost_resend(self, message):
        """Whether `message`, which is beyond the gap, should have come after the first missing message's resend."""
        return message.get(43) == "Y" or monotonic() - self.progress_time > ROUND_TRIP_TIMEOUT

    def advance_to(self, number):
        """Returns the queued messages below `number`, and the consecutive ones from it."""
        self.expected_number = max(self.expected_number, number)
        self.progress_time = monotonic()
        messages = []
        while self.queue and (lowest := min(self.queue)) <= self.expected_number:
            messages.append(self.queue.pop(lowest))
            self.expected_number = max(self.expected_number, self.get_next_number(lowest, messages[-1]))
        return messages

    def get_next_number(self, number, message):
        return max(number + 1, int(message[36])) if message[35] == "4" else number + 1

    def is_request_outstanding(self):
        return self.expected_number <= self.requested_end

    def is_retry_due(self):
        """Whether a gap has made no progress for the timeout, and the rate limit allows another request."""
        now = monotonic()
        self.request_history = [entry for entry in self.request_history if now - entry[0] < RATE_LIMIT_WINDOW]
        numbers = [number for _, number in self.request_history]
        is_waiting = self.is_request_outstanding() and not self.is_resend_incomplete
        timeout = RESEND_TIMEOUT if is_waiting else INCOMPLETE_RESEND_TIMEOUT
        is_allowed = numbers.count(self.expected_number) < 2 and len(numbers) < 9
        return self.has_gap() and is_allowed and now - self.progress_time > timeout

    def start_request(self):
        """Returns BeginSeqNo and EndSeqNo for a new ResendRequest."""
        self.requested_end = min(min(self.queue, default=self.highest_number + 1) - 1, self.highest_number)
        self.is_resend_incomplete = False
        self.progress_time = monotonic()
        self.request_history.append((self.progress_time, self.expected_number))
        return self.expected_number, self.requested_end if self.options.closed_range else 0
