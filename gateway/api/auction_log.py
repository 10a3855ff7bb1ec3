"""Remembers the latest auctions, which the engine forgets when they end."""

from collections import deque
from dataclasses import dataclass

from engine.events import AuctionKind, AuctionStarted, Event, OrderEvent
from gateway.core.core import Core

MAX_LOGGED_AUCTIONS = 100


@dataclass
class LoggedAuction:
    id: int
    kind: AuctionKind
    symbol: str
    order_id: int
    reset_count: int
    first_event_id: int  # the ids of the events from the command that started it to the one that ended it
    last_event_id: int = 0


class AuctionLog:
    def __init__(self, core: Core) -> None:
        self._core = core
        self._running: deque[LoggedAuction] = deque(maxlen=MAX_LOGGED_AUCTIONS)
        self._ended: deque[LoggedAuction] = deque(maxlen=MAX_LOGGED_AUCTIONS)
        core.listeners.append(self._record_auctions)

    def _record_auctions(self, events: list[Event]) -> None:
        state = self._core.exchange.state
        if not (state.auctions or self._running):
            return
        for event in events:
            if isinstance(event, AuctionStarted) and (auction := state.auctions.get(int(event.auction))):
                event_ids = (candidate.id for candidate in events if isinstance(candidate, OrderEvent))
                first_event_id, reset_count = next(event_ids, state.counters.event + 1), self._core.reset_count
                self._running.append(
                    LoggedAuction(
                        auction.id, auction.kind, auction.symbol, auction.order_id, reset_count, first_event_id
                    )
                )
        for logged_auction in list(self._running):
            if not ((auction := state.auctions.get(logged_auction.id)) and state.get_exposed_order(auction)):
                logged_auction.last_event_id = state.counters.event
                self._running.remove(logged_auction)
                self._ended.appendleft(logged_auction)

    def list_ended_auctions(self) -> list[LoggedAuction]:
        """Return the auctions that have ended since the last reset, newest first."""
        return [auction for auction in self._ended if auction.reset_count == self._core.reset_count]
