"""The Dialect type: the fields and messages that a port accepts and sends in one FIX version."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Final

from fixspec.codec import parse_unsigned_int
from fixspec.data_dictionary import DataDictionary, UserDictionary
from fixspec.formats import MULTI_VALUE_TYPES
from fixspec.layout import Layout
from fixspec.versions import Version

_MIN_PRIVATE_CODE = 100
ADMIN_TYPES: Final = frozenset("012345A")
ORDER_TERM_TYPES: Final = (
    "D",
    "G",
    "AB",
    "AC",
    "i",
    "s",
)  # the requests whose meaning an `unsupported` field would change
REJECT_TYPES: Final = ("3", "j")  # Reject and BusinessMessageReject
GAP_FILLED_TYPES: Final = ADMIN_TYPES - {"3"}  # gap filled instead of resent


@dataclass(frozen=True, eq=False, kw_only=True)
class Dialect(DataDictionary):
    version: Version
    used_messages: Mapping[str, Layout]  # the fields of each message that the exchange uses; it ignores the rest
    inbound_types: frozenset[str]  # the MsgTypes that a client may send
    outbound_types: frozenset[str]
    reply_header_tags: Mapping[str, str]  # maps a request's header tag to the response tag that returns its value
    echoed_tags: tuple[str, ...]  # the order tags that its reports repeat, other than the series tags
    # The tags for which an unlisted value causes a Reject(3); for other tags a business rule rejects it. None means all
    # tags.
    enumerated_tags: frozenset[int] | None = None
    private_code_tags: frozenset[int] = frozenset()  # enumerated fields that also accept any number from 100
    # Unused fields that would change an order's meaning, each with the values that have no effect.
    unsupported: Mapping[int, frozenset[str]] = field(default_factory=dict)
    inbound_only_values: frozenset[tuple[int, str]] = frozenset()  # (tag, value) pairs that are accepted but never sent
    required_logon_tags: tuple[str, ...] = ()  # header tags
    heartbeat_range: tuple[int, int] | None = None  # HeartBtInt is clamped to this range
    series_by_parts: bool = False  # True if Symbol never holds an OSI symbol
    reports_reserve_refills: bool = False
    purge_layout: str  # the members of an OrderCancelRequest on a purge port
    is_purge_port: bool = False
    sends_pending_new: bool = False  # before each acknowledgement of a new order
    user_dictionary: UserDictionary | None = None  # the dictionary that this dialect was built from

    def __str__(self) -> str:
        description = self.name if self.user_dictionary else f"the {self.name} dialect of {self.version}"
        return description + ", on a purge port" * self.is_purge_port

    @property
    def uses_all_fields(self) -> bool:
        return self.used_messages is self.messages

    def can_send_value(self, tag: int | str, code: str) -> bool:
        """Return True if the exchange may send `code` in `tag`."""
        if int(tag) not in self.fields:
            return False
        tag_number, _, field_type, values = self.fields[int(tag)]
        if tag_number in self.private_code_tags and (parse_unsigned_int(code) or 0) >= _MIN_PRIVATE_CODE:
            return True
        codes = code.split(" ") if field_type in MULTI_VALUE_TYPES else (code,)
        return not values or all(
            single_code in values and (tag_number, single_code) not in self.inbound_only_values for single_code in codes
        )
