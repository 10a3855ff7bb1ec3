"""A connection to the spin server, which sends an image of the book, or every SymbolMapping, by TCP."""

import time
from collections import deque
from collections.abc import Callable, Iterator
from itertools import islice, starmap

from fixspec.binary.codec import BinaryMessage
from fixspec.binary.pitch import ACCEPTED, PITCH
from gateway.feed.book_publisher import BookPublisher, Image
from gateway.feed.encoder import encode_symbol_mapping
from gateway.feed.recovery_session import RecoveryServer, RecoverySession
from gateway.transport.link import Link

_OUT_OF_RANGE, _SPIN_IN_PROGRESS = "O", "S"
_IMAGE_INTERVAL_SECONDS = 1
_RETAINED_IMAGE_COUNT = 10
_MESSAGES_PER_PAGE = 2000
_MAX_UNSENT_BYTES = 2**20  # above this, the next page waits


class SpinSession(RecoverySession):
    def __init__(
        self, server: RecoveryServer, publisher: BookPublisher, get_image: Callable[[], tuple[int, Image]], link: Link
    ) -> None:
        """`get_image` returns the feed's last sequence number, and the book of `publisher` as of that message."""
        super().__init__(server, link)
        self._publisher, self._get_image = publisher, get_image
        self._images: deque[tuple[int, Image]] = deque(maxlen=_RETAINED_IMAGE_COUNT)
        self._next_image_time = 0.0
        self._awaited_sequence: int | None = None  # of a request that is ahead of every image
        self._unsent_messages: Iterator[bytes] | None = None  # of the running spin, but the last
        self._last_message = b""
        self.request_handlers = {
            "SpinRequest": self._handle_spin_request,
            "InstrumentDefinitionRequest": self._handle_definition_request,
        }

    @property
    def pending_page_count(self) -> int:
        return int(self._unsent_messages is not None and self.is_open)

    @property
    def _is_busy(self) -> bool:
        return self._unsent_messages is not None or self._awaited_sequence is not None

    def handle_login(self) -> None:
        self._offer_image()

    def run_timers(self) -> None:
        if self.session_sub_id is not None and time.monotonic() >= self._next_image_time and not self._unsent_messages:
            self._offer_image()
        super().run_timers()

    def _offer_image(self) -> None:
        sequence, image = self._get_image()
        if self._images and self._images[-1][0] > sequence:  # a new day has restarted the sequence
            self._images.clear()
        self._images.append((sequence, image))
        self._next_image_time = time.monotonic() + _IMAGE_INTERVAL_SECONDS
        self.send_message("SpinImageAvailable", Sequence=sequence)
        if (awaited_sequence := self._awaited_sequence) is not None:
            self._awaited_sequence = None
            if not self._try_start_spin(awaited_sequence):
                self._respond("SpinResponse", awaited_sequence, _OUT_OF_RANGE)

    def _respond(self, message_name: str, sequence: int, status: str, **counts: int) -> None:
        response = PITCH.encode(message_name, {"Sequence": sequence, "Status": status, **counts})
        self.add_note(str(PITCH.decode(response)))
        self.sender.queue_messages([response])

    def _start_paging(self, messages: Iterator[bytes], last_message: bytes) -> None:
        self._unsent_messages, self._last_message = messages, last_message
        self.server.core.scheduler.add_worker(self)

    def _try_start_spin(self, requested_sequence: int) -> bool:
        """Spin the oldest retained image that is not before `requested_sequence`. Return False if there is none."""
        for sequence, image in self._images:
            if sequence >= requested_sequence:
                self._respond("SpinResponse", sequence, ACCEPTED, OrderCount=len(image.orders))
                self._start_paging(
                    image.iter_messages(), PITCH.encode("SpinFinished", {"Sequence": requested_sequence})
                )
                return True
        return False

    def _handle_spin_request(self, request: BinaryMessage) -> None:
        if self._is_busy:
            self._respond("SpinResponse", request["Sequence"], _SPIN_IN_PROGRESS)
        elif not self._try_start_spin(request["Sequence"]):
            self._awaited_sequence = request["Sequence"]

    def _handle_definition_request(self, request: BinaryMessage) -> None:
        if self._is_busy or request["Sequence"]:
            self._respond("InstrumentDefinitionResponse", 0, _SPIN_IN_PROGRESS if self._is_busy else _OUT_OF_RANGE)
            return
        symbols = self._publisher.symbols.copy()
        self._respond("InstrumentDefinitionResponse", 0, ACCEPTED, InstrumentCount=len(symbols))
        self._start_paging(
            starmap(encode_symbol_mapping, symbols.items()), PITCH.encode("InstrumentDefinitionFinished")
        )

    def process_page(self) -> bool:
        assert self._unsent_messages
        if self.link.unsent_byte_count > _MAX_UNSENT_BYTES:
            if not self.link.is_peer_reading():
                self.close_connection("the client does not read its spin")
            return False
        messages = [*islice(self._unsent_messages, _MESSAGES_PER_PAGE)]
        if len(messages) < _MESSAGES_PER_PAGE:
            messages.append(self._last_message)
            self._unsent_messages = None
        self.sender.queue_messages(messages)
        return True
