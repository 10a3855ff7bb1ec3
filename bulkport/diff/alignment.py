"""Pair the sessions of two logs, and then their order histories. Each pass takes linear time."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Mapping
from operator import attrgetter

from bulkport.diff.order_history import OrderHistory
from bulkport.fixlog.sessions import LogSession

HistoriesBySession = Mapping[LogSession, list[OrderHistory]]
_MAX_COMPARED_SESSIONS = 30  # the pairwise comparison takes quadratic time
_RESYNC_OFFSETS = [skip for far in range(1, 11) for skip in ((far, 0), (0, far), (far, far))]
_SAMPLE_SIZE = 2000  # order histories per session


def pair_sessions(
    first_sessions: HistoriesBySession, second_sessions: HistoriesBySession
) -> list[tuple[LogSession | None, LogSession | None]]:
    """Return pairs of sessions from `first_sessions` and `second_sessions`, with None for a missing counterpart. Match
    by CompIDs, then by the number of requests in common, and then in log order."""
    pairs: dict[LogSession, LogSession] = {}
    unpaired = dict.fromkeys(second_sessions)
    for key in (attrgetter("client", "exchange", "begin_string"), attrgetter("client")):
        by_key = {key(session): session for session in reversed(unpaired)}
        for session in first_sessions:
            if session not in pairs and (second_item := by_key.pop(key(session), None)):
                pairs[session] = second_item
                del unpaired[second_item]
    unpaired_first = [session for session in first_sessions if session not in pairs]
    if max(len(unpaired_first), len(unpaired)) <= _MAX_COMPARED_SESSIONS:
        all_histories = {**first_sessions, **second_sessions}
        request_digests = {
            session: Counter(history.first_digest for history in all_histories[session][:_SAMPLE_SIZE])
            for session in (*unpaired_first, *unpaired)
        }
        similarity = {
            (first_item, second_item): (request_digests[first_item] & request_digests[second_item]).total()
            for first_item in unpaired_first
            for second_item in unpaired
        }
        for first_item, second_item in sorted(similarity, key=lambda pair: -similarity[pair]):
            if first_item not in pairs and second_item in unpaired:
                pairs[first_item] = second_item
                del unpaired[second_item]
    remaining = iter(unpaired)
    return [
        *((session, pairs.get(session) or next(remaining, None)) for session in first_sessions),
        *((None, session) for session in remaining),
    ]


class _HistoryMatcher:
    def __init__(self, first_histories: list[OrderHistory], second_histories: list[OrderHistory]) -> None:
        self.first, self.second = first_histories, second_histories  # the histories that are not paired yet
        self.pairs: dict[OrderHistory, OrderHistory] = {}

    def _remove_paired_histories(self) -> None:
        paired = {self.pairs[history] for history in self.first if history in self.pairs}
        self.first = [history for history in self.first if history not in self.pairs]
        self.second = [history for history in self.second if history not in paired]

    def pair_equal_sized_groups(self, get_key: Callable[[OrderHistory], Hashable]) -> None:
        """Group each log's histories by `get_key`, and pair the histories of groups that have the same size in both
        logs: by request ID if the IDs match, or else in log order.

        Responses are ignored, so that a fill allocated to a different order with identical terms is detected."""
        groups: dict[Hashable, tuple[list[OrderHistory], list[OrderHistory]]] = defaultdict(lambda: ([], []))
        for side, histories in enumerate((self.first, self.second)):
            for history in histories:
                groups[get_key(history)][side].append(history)
        for first_items, second_items in groups.values():
            if len(first_items) == len(second_items):
                if len(first_items) > 1 and Counter(history.request_id for history in first_items) == Counter(
                    history.request_id for history in second_items
                ):
                    first_items, second_items = (
                        sorted(side, key=lambda history: history.request_id) for side in (first_items, second_items)
                    )
                self.pairs.update(zip(first_items, second_items, strict=True))
        self._remove_paired_histories()

    def pair_histories_by_key(self, get_key: Callable[[OrderHistory], Hashable]) -> None:
        candidates: dict[Hashable, list[OrderHistory]] = defaultdict(list)
        for history in reversed(self.second):
            candidates[get_key(history)].append(history)
        for history in self.first:
            if partners := candidates.get(get_key(history)):
                self.pairs[history] = partners.pop()
        self._remove_paired_histories()

    def pair_histories_in_log_order(
        self, first_histories: list[OrderHistory], second_histories: list[OrderHistory]
    ) -> None:
        """Pair `first_histories` with `second_histories` by scanning both in parallel, so that the missing order among
        identical orders is identified correctly."""
        first_items, second_items = (
            [hash((history.requests_digest, history.responses_digest)) for history in side]
            for side in (first_histories, second_histories)
        )
        indexes, unpaired = {history: index for index, history in enumerate(second_histories)}, set(self.second)
        first_index = second_index = 0
        while unpaired and first_index < len(first_histories) and second_index < len(second_histories):
            if partner := self.pairs.get(first_histories[first_index]):
                first_index, second_index = first_index + 1, indexes[partner] + 1
            elif first_items[first_index] == second_items[second_index] and second_histories[second_index] in unpaired:
                self.pairs[first_histories[first_index]] = second_histories[second_index]
                unpaired.remove(second_histories[second_index])
                first_index, second_index = first_index + 1, second_index + 1
            else:
                matching_offsets = (
                    (first_skip, second_skip)
                    for first_skip, second_skip in _RESYNC_OFFSETS
                    if first_items[first_index + first_skip : first_index + first_skip + 2]
                    == second_items[second_index + second_skip : second_index + second_skip + 2]
                )
                skips = next(matching_offsets, (1, 1))
                first_index, second_index = first_index + skips[0], second_index + skips[1]
        self._remove_paired_histories()


def pair_histories(
    first_histories: list[OrderHistory], second_histories: list[OrderHistory]
) -> list[tuple[OrderHistory | None, OrderHistory | None]]:
    pairing = _HistoryMatcher(first_histories, second_histories)
    pairing.pair_equal_sized_groups(lambda history: (history.first_digest, history.requests_digest))
    pairing.pair_equal_sized_groups(lambda history: history.first_digest)
    pairing.pair_histories_by_key(
        lambda history: (history.request_id, history.requests_digest, history.responses_digest)
    )
    pairing.pair_histories_in_log_order(first_histories, second_histories)
    pairing.pair_histories_by_key(lambda history: (history.requests_digest, history.responses_digest))
    pairing.pair_histories_by_key(lambda history: (history.request_id, history.first_digest))
    pairing.pair_histories_by_key(lambda history: history.first_digest)
    pairing.pair_histories_by_key(
        lambda history: (history.request_id, history.instrument_digest) if history.request_id else history
    )
    # Pair the rest as modified, if they follow the same order in both logs or have the same series and side.
    predecessors: dict[OrderHistory, OrderHistory | None] = {}
    paired = set(pairing.pairs.values())
    for histories in (first_histories, second_histories):
        last = None
        for history in histories:
            if history in pairing.pairs or history in paired:
                last = pairing.pairs.get(history, history)
            else:
                predecessors[history] = last
    pairing.pair_histories_by_key(lambda history: (predecessors[history], history.instrument_digest))
    pairing.pair_histories_by_key(
        lambda history: (history.request_id, history.msg_type) if history.request_id else history
    )
    pairing.pair_histories_by_key(lambda history: (predecessors[history], history.msg_type))
    return [
        *((history, pairing.pairs.get(history)) for history in first_histories),
        *((None, history) for history in pairing.second),
    ]


def count_reordered_histories(pairs: list[tuple[OrderHistory | None, OrderHistory | None]]) -> int:
    """Return the minimum number of histories in `pairs` that must be moved for both logs to have the same ordering."""
    positions = [second_item.index for first_item, second_item in pairs if first_item and second_item]
    increasing_tails: list[int] = []
    for position in positions:
        index = bisect_left(increasing_tails, position)
        increasing_tails[index : index + 1] = [position]
    return len(positions) - len(increasing_tails)
