import socket
from contextlib import ExitStack

import pytest

from bulkport.feed.recovery_client import open_recovery_client
from fixspec.binary.pitch import PITCH, decode_block

SERIES = "XYZ351221C00050000"


def find_free_udp_port():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def build_feed_config(host="127.0.0.1", settings=""):
    return f'[feed]\naddress = "{host}:{find_free_udp_port()}"\n{settings}\n'


class Receiver:
    """A UDP socket that does no recovery."""

    def __init__(self):
        self.socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self.socket.bind(("127.0.0.1", 0))
        self.socket.settimeout(10)
        self.address = f"127.0.0.1:{self.socket.getsockname()[1]}"

    def read_frames(self, is_last):
        """Return (sequence number, bytes) of each sequenced message, up to the datagram in which `is_last` accepts a
        sequence number and its message."""
        frames = []
        while True:
            _, sequence, messages = decode_block(self.socket.recv(2000))
            new_frames = list(enumerate(messages, sequence)) if sequence else []
            frames += new_frames
            if any(is_last(number, PITCH.decode(frame)) for number, frame in new_frames):
                return frames

    def read_to_end(self, exchange):
        last_sequence = exchange.get_feed_status()["last_sequence"]
        return self.read_frames(lambda sequence, _: sequence == last_sequence)


@pytest.fixture
def open_receiver():
    with ExitStack() as stack:

        def open_receiver():
            receiver = Receiver()
            stack.enter_context(receiver.socket)
            return receiver

        yield open_receiver


def request_gap(exchange, sequence, count, unit=1, **login_values):
    """Send one GapRequest, and return its Status."""
    with open_recovery_client(("127.0.0.1", exchange.get_feed_status()["gap_port"]), login_values) as client:
        client.send_message("GapRequest", {"Unit": unit, "Sequence": sequence, "Count": count})
        return client.read_message("GapResponse")["Status"]
