"""A mapping that evicts its least recently used key, so that memory is bounded for a log of any length."""

from collections import OrderedDict


class LruCache[K, V]:
    def __init__(self, capacity: int) -> None:
        self.has_evicted = False
        self._capacity = capacity
        self._items: OrderedDict[K, V] = OrderedDict()

    def __len__(self) -> int:
        return len(self._items)

    def get(self, key: K) -> V | None:
        """Return the value cached under `key`, or None."""
        value = self._items.get(key)
        if value is not None:
            self._items.move_to_end(key)
        return value

    def pop(self, key: K) -> V | None:
        """Remove and return the value cached under `key`, or return None."""
        return self._items.pop(key, None)

    def put(self, key: K, value: V) -> None:
        """Cache `value` under `key`. If the capacity is exceeded, evict the least recently used entry."""
        items = self._items
        items[key] = value
        items.move_to_end(key)
        if len(items) > self._capacity:
            items.popitem(last=False)
            self.has_evicted = True
