"""Searches the history one id range at a time, yielding to the event loop between ranges."""

import asyncio
import time
from collections.abc import Callable, Iterable

_IDS_PER_RANGE = 1000
_TIME_SLICE_SECONDS, _SLEEP_SECONDS = 0.003, 0.001
_TIMEOUT_SECONDS = 5


async def search_history[T](
    id_range: range, newest_first: bool, max_items: int, scan_range: Callable[[int, int], Iterable[tuple[int, T]]]
) -> tuple[list[T], int | None]:
    """Return up to `max_items` items from `id_range`, and the cursor of the next page or None.

    `scan_range(after_id, before_id)` yields (id, item) for each match between those ids, in the order that
    `newest_first` selects."""
    items: list[T] = []
    started_at = resumed_at = time.monotonic()
    range_starts, last_id = id_range[::_IDS_PER_RANGE], 0
    for start in reversed(range_starts) if newest_first else range_starts:
        after, before = start - 1, min(start + _IDS_PER_RANGE, id_range.stop)
        for item_id, item in scan_range(after, before):
            if len(items) == max_items:
                return items, last_id
            items.append(item)
            last_id = item_id
        if (
            len(items) == max_items
            and start != range_starts[0 if newest_first else -1]
            and time.monotonic() > resumed_at + _TIME_SLICE_SECONDS
        ):
            return items, last_id
        if time.monotonic() > started_at + _TIMEOUT_SECONDS:
            return items, start if newest_first else before - 1
        if time.monotonic() > resumed_at + _TIME_SLICE_SECONDS:
            await asyncio.sleep(_SLEEP_SECONDS)
            resumed_at = time.monotonic()
    return items, None
