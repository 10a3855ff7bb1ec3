"""Encodes and decodes FIX frames."""

import re
from datetime import UTC, datetime

FRAME_START = re.compile(rb"8=FIX[^\x01]{1,8}\x019=(\d{1,7})\x01")
TRAILER_LENGTH = len("10=000\x01")


class Message(dict):
    """Maps each tag to its first value. `fields` has every (tag, value) pair in wire order."""

    def __init__(self, fields):
        super().__init__(reversed(fields))
        self.fields = fields

    def get_all(self, tag):
        return [value for field_tag, value in self.fields if field_tag == tag]

    def split_group(self, delimiter_tag):
        """Returns one Message per `delimiter_tag`, with the fields up to the next one."""
        starts = [index for index, (tag, _) in enumerate(self.fields) if tag == delimiter_tag]
        return [Message(self.fields[start:end]) for start, end in zip(starts, [*starts[1:], None], strict=False)]


def format_current_time():
    return datetime.now(UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]


def encode_frame(begin_string, fields):
    """Omits each field whose value is None."""
    body = "".join(f"{tag}={value}\x01" for tag, value in fields if value is not None)
    frame = f"8={begin_string}\x019={len(body)}\x01{body}".encode("latin-1")
    return frame + b"10=%03d\x01" % (sum(frame) % 256)


class Decoder:
    def __init__(self):
        self.buffer = b""

    def decode_messages(self, data):
        """Yields the messages that `data` completes, and skips garbled frames."""
        self.buffer += data
        while start := FRAME_START.search(self.buffer):
            body_end = start.end() + int(start[1])
            frame_end = body_end + TRAILER_LENGTH
            if len(self.buffer) < frame_end:
                return
            if not self.is_checksum_valid(self.buffer[start.start() : body_end], self.buffer[body_end:frame_end]):
                self.buffer = self.buffer[start.end() :]
                continue
            body, self.buffer = self.buffer[start.end() : body_end], self.buffer[frame_end:]
            pairs = (field.partition("=") for field in body.decode("latin-1").split("\x01"))
            message = Message([(int(tag), value) for tag, _, value in pairs if tag.isdecimal()])
            if 35 in message and message.get(34, "").isdecimal():
                yield message

    def is_checksum_valid(self, frame, trailer):
        return trailer == b"10=%03d\x01" % (sum(frame) % 256)
