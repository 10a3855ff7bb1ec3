"""Adapts the splitter of a binary protocol to a Connection."""

from collections.abc import Callable
from typing import Protocol

from fixspec.binary.codec import MalformedError
from fixspec.framing import GarbledData


class ByteSplitter(Protocol):
    def __len__(self) -> int: ...

    def feed(self, data: bytes) -> None: ...

    def take_frames(self, target_bytes: int) -> list[bytes]: ...


class BinaryFrameSplitter:
    """A FrameSplitter whose stream cannot be resynchronized: a malformed frame is GarbledData, and ends the input."""

    def __init__(self, create_splitter: Callable[[], ByteSplitter]) -> None:
        self._splitter, self._is_malformed = create_splitter(), False
        self._unreported_data: GarbledData | None = None

    def __len__(self) -> int:
        return 0 if self._is_malformed else len(self._splitter)

    def feed(self, data: bytes) -> None:
        if not self._is_malformed:
            self._splitter.feed(data)

    def take_frames(self, target_bytes: int) -> list[str]:
        try:
            return [frame.decode("latin-1") for frame in self._splitter.take_frames(target_bytes)]
        except MalformedError as error:
            self._is_malformed, self._unreported_data = True, GarbledData("", str(error))
            return []

    def take(self) -> GarbledData | None:
        garbled_data, self._unreported_data = self._unreported_data, None
        return garbled_data
