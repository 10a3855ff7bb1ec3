"""Serializes fields in one dialect and FIX version, omitting those that the dialect does not send in that message."""

from collections.abc import Mapping, Sequence
from functools import cache

from engine.prices import format_price
from engine.series import get_expiry, get_root, get_strike, is_call, is_instrument_symbol
from fixspec import tags
from fixspec.dialect import Dialect
from fixspec.identifiers import MAX_IDENTIFIER_BYTES
from fixspec.layout import Members, collect_tags
from fixspec.message_types import MsgType
from gateway.fix.codes import SecurityType
from gateway.fix.fields import Fields

ID_SOURCE_EXCHANGE_SYMBOL = "8"


class MessageWriter:
    def __init__(self, dialect: Dialect) -> None:
        self.dialect = dialect
        self._tags_by_msg_type = {
            msg_type: frozenset(map(str, collect_tags(dialect.used_messages[msg_type].members)))
            for msg_type in dialect.outbound_types
        }
        self._enumerated_tags = frozenset(str(tag) for tag, field in dialect.fields.items() if field.values)
        # FIX 4.3 has only CFICode(461) for this.
        self._has_option_security_type = dialect.can_send_value(tags.SecurityType, SecurityType.OPTION)

    def has_tag(self, msg_type: str, tag: str) -> bool:
        return tag in self._tags_by_msg_type[msg_type]

    def can_write_field(self, msg_type: str, tag: str, value: object) -> bool:
        return tag in self._tags_by_msg_type[msg_type] and (
            tag not in self._enumerated_tags or self.dialect.can_send_value(tag, str(value))
        )

    def select_code(self, tag: str, *candidate_codes: str) -> str:
        """Return the first of `candidate_codes` that the FIX version allows for `tag`. The last code must be valid in
        every version."""
        return next((code for code in candidate_codes if self.dialect.can_send_value(tag, code)), candidate_codes[-1])

    def build_format(self, msg_type: str, *field_tags: str) -> str:
        """Return a `%` format string with one placeholder for each of `field_tags`, for encoding frequently sent
        messages of `msg_type`."""
        return "".join(f"{tag}=%s\x01" if self.has_tag(msg_type, tag) else "%.0s" for tag in field_tags)

    def encode_fields(self, msg_type: str, values: Mapping[str, object]) -> str:
        """Return the encoded fields for `values`, which is keyed by tag. Omit each None value and each field that the
        dialect does not allow in `msg_type`."""
        can_write_field = self.can_write_field
        return "".join(
            [
                f"{tag}={value}\x01"
                for tag, value in values.items()
                if value is not None and can_write_field(msg_type, tag, value)
            ]
        )

    def encode_group(self, msg_type: str, count_tag: str, entries: Sequence[Mapping[str, object]]) -> str:
        """Return `entries` encoded as the repeating group whose NumInGroup field is `count_tag`. Return an empty string
        if `msg_type` has no such group or `entries` is empty. A list in an entry is a nested group."""
        return self._encode_group(msg_type, self.dialect.used_messages[msg_type].members, count_tag, entries)

    def _encode_group(
        self, msg_type: str, parent_members: Members, count_tag: str, entries: Sequence[Mapping[str, object]]
    ) -> str:
        members = next((member.group for member in parent_members if str(member.tag) == count_tag), ())
        member_tags, parts = [str(member.tag) for member in members], [f"{count_tag}={len(entries)}\x01"]
        for entry in entries:
            for tag in member_tags:
                if isinstance(value := entry.get(tag), list):
                    parts.append(self._encode_group(msg_type, members, tag, value))
                elif value is not None and self.can_write_field(msg_type, tag, value):
                    parts.append(f"{tag}={value}\x01")
        return "".join(parts) if members and entries else ""

    def encode_message(self, msg_type: str, encoded_prefix: str, values: Mapping[str, object]) -> str:
        """Return the encoded body of a `msg_type` message with `values`. `encoded_prefix` contains pre-encoded fields,
        which are inserted after MsgType(35)."""
        return f"35={msg_type}\x01{encoded_prefix}{self.encode_fields(msg_type, values)}"

    def encode_routing_fields(self, request: Fields) -> str:
        """Return the encoded header routing fields for a response to `request`, with the sender and target tags
        swapped. A value longer than MAX_IDENTIFIER_BYTES is omitted."""
        routing_fields = [
            (reversed_tag, request[tag])
            for tag, reversed_tag in self.dialect.reply_header_tags.items()
            if tag in request
        ]
        return (
            "".join([f"{tag}={value}\x01" for tag, value in routing_fields if len(value) <= MAX_IDENTIFIER_BYTES])
            if routing_fields
            else ""
        )

    def encode_response(self, msg_type: str, request: Fields, values: Mapping[str, object]) -> str:
        return self.encode_message(msg_type, self.encode_routing_fields(request), values)

    def encode_series(self, symbol: str, include_put_or_call: bool = False) -> str:
        """Return the OSI `symbol` encoded as root, maturity, PutOrCall(201) and StrikePrice(202) fields.

        Some FIX 4.4 dictionaries lack PutOrCall(201), so in FIX 4.4 that field is sent only if `include_put_or_call` is
        True. Any other instrument has only Symbol(55)."""
        if is_instrument_symbol(symbol):
            return f"{tags.Symbol}={symbol}\x01"
        expiry = f"{get_expiry(symbol):%Y%m%d}"
        parts = {
            tags.Symbol: get_root(symbol),
            tags.SecurityID: symbol,
            tags.SecurityIDSource: ID_SOURCE_EXCHANGE_SYMBOL,
            tags.SecurityType: SecurityType.OPTION,
            tags.MaturityMonthYear: expiry[:6],
            tags.MaturityDay: expiry[6:],
            tags.PutOrCall: int(is_call(symbol)),
            tags.StrikePrice: format_price(get_strike(symbol)),
        }
        if not self.has_tag(MsgType.EXECUTION_REPORT, tags.MaturityDay):
            parts |= {tags.MaturityDate: expiry, tags.CFICode: f"O{symbol[-9]}XXXX"}
        if self.dialect.version.name == "4.4" and not (include_put_or_call or self.dialect.uses_all_fields):
            del parts[tags.PutOrCall]
        if not self._has_option_security_type:
            del parts[tags.SecurityType]
        return "".join(
            [f"{tag}={value}\x01" for tag, value in parts.items() if self.has_tag(MsgType.EXECUTION_REPORT, tag)]
        )


get_message_writer = cache(MessageWriter)
