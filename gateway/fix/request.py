"""A validated inbound message, with the fields that the exchange uses. It is the input of every decoder."""

from collections.abc import Sequence

from msgspec import Struct

from fixspec.validation.index_map import GroupEntry, IndexMap
from gateway.fix.fields import Fields


class Request(Struct, gc=False):
    frame: str
    msg_type: str
    fields: Fields  # of the header and the body, outside repeating groups
    values: Sequence[str]  # by the indexes of `index_map`. A quote's price or size may be None: see layout_cache.py
    index_map: IndexMap
    unsupported_tag: int | None = None  # of an unused field whose value changes the request's meaning

    def get_entries(self, count_tag: str) -> list[GroupEntry]:
        """Return the entries of the repeating group whose NumInGroup field is `count_tag`."""
        return self.index_map.read_entries(count_tag, self.values)
