"""FIX framing for the example client. A frame is a string with one character per byte."""

import re
from datetime import UTC, datetime

# BeginString(8) and DefaultApplVerID(1137), by the `fix` of a logon instruction
VERSIONS = {"4.2": ("FIX.4.2", None), "4.3": ("FIX.4.3", None), "4.4": ("FIX.4.4", None)}
VERSIONS |= {"5.0": ("FIXT.1.1", "7"), "5.0sp1": ("FIXT.1.1", "8"), "5.0sp2": ("FIXT.1.1", "9")}
HEADER_PATTERN = re.compile(r"8=FIX[^\x01]+\x019=([0-9]+)\x01")
ROUTING_HEADER_TAGS = (50, 57, 115, 116, 128, 129)
TRAILER_LENGTH = len("10=000\x01")


def make_timestamp():
    return f"{datetime.now(UTC):%Y%m%d-%H:%M:%S.%f}"[:-3]


def compute_checksum(text):
    return f"{sum(text.encode('latin-1')) % 256:03}"


def has_valid_checksum(frame):
    return frame[-4:-1] == compute_checksum(frame[:-TRAILER_LENGTH])


def encode_frame(begin_string, fields):
    """Return the frame for `fields`, which are (tag, value) pairs that start with MsgType(35)."""
    body = "".join(f"{tag}={value}\x01" for tag, value in fields)
    text = f"8={begin_string}\x019={len(body)}\x01{body}"
    return f"{text}10={compute_checksum(text)}\x01"


def merge_fields(body, changes):
    """Return the (tag, value) pairs of `body` with `changes`, in which None removes a field. New fields go first, so
    that they follow the header and are in no repeating group."""
    new_fields = sorted(changes.keys() - dict(body).keys(), key=lambda tag: tag not in ROUTING_HEADER_TAGS)
    fields = [*((tag, changes[tag]) for tag in new_fields), *((tag, changes.get(tag, value)) for tag, value in body)]
    return [(tag, value) for tag, value in fields if value is not None]


class Splitter:
    """Splits a byte stream into frames by BodyLength(9), however the bytes were divided among reads."""

    def __init__(self):
        self.buffer = ""

    def append_bytes(self, data):
        self.buffer += data.decode("latin-1")

    def take_frame(self):
        """Remove and return the next frame, or return None if it is incomplete."""
        header = HEADER_PATTERN.search(self.buffer)
        if header is None or len(self.buffer) < (end := header.end() + int(header[1]) + TRAILER_LENGTH):
            return None
        frame, self.buffer = self.buffer[header.start() : end], self.buffer[end:]
        return frame
