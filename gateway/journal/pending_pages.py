"""Pages of pending work. They are journaled, so they survive a crash."""

from typing import Final

from msgspec import Struct

from engine.events import Market, Reason
from engine.order import Order

CANCEL_ARCHIVER_OWNER: Final = ""  # the owner of UnarchivedCancels. Any other owner is a port


class UnarchivedCancels(Struct):
    """Cancels that are not yet in the history. The page's number is the id of its first event."""

    time: int
    orders: list[Order | int]
    markets: list[Market]
    reason: Reason
    reported: bool


class ReportPage(Struct, tag="Reports"):
    """The ids of events that have not yet been reported to a port."""

    ids: list[int]


class BodyPage(Struct, tag="Bodies"):
    """Message bodies queued behind earlier pages, each with a flag that is True if it has a repeating group."""

    bodies: list[tuple[str, bool]]


class HeldPage(Struct, tag="Held"):
    """The reports held for a port before a sequence reset, starting at MsgSeqNum `first`."""

    run: int
    first: int
    after: tuple[int, int] | None = None  # the `last_seq` and `id` of the last row that has been sent


BacklogPage = ReportPage | BodyPage | HeldPage
