"""Rewrites the history of BOE ports as that of FIX ports in the cboe dialect, for `bulkport record`."""

import re
from collections import Counter
from collections.abc import Callable
from datetime import datetime

from bulkport.boe.translator import Translator
from bulkport.control.api_client import Json
from fixspec.binary.boe import BOE
from fixspec.codec import format_timestamp, peek_field
from fixspec.message_types import MsgType

_MESSAGE_REFERENCE_PATTERN = re.compile(r"35=(\w+) #(\d+)")


class PortHistory:
    def __init__(self, port_name: str, exchange_comp_id: str, find_series: Callable[[str], str | None]) -> None:
        """Rewrite the items of the port `port_name`, whose other side is `exchange_comp_id`. `find_series` returns the
        series of a six-character symbol."""
        self._comp_ids, self._translator = (port_name, exchange_comp_id), Translator(find_series)
        self._message_counts = Counter[bool]()  # by whether they are inbound
        self._references: dict[tuple[str, ...], str] = {}  # by BOE name and SequenceNumber, as a note gives them

    def rewrite_item(self, item: Json) -> str | None:
        """Return the FIX frame or the note that stands for the port's next history `item`. Return None for a message
        that a scenario does not show: a heartbeat, a successful risk reset, or one that is replayed."""
        if item["direction"] == "note":
            return _MESSAGE_REFERENCE_PATTERN.sub(
                lambda match: self._references.get(match.groups(), match[0]), item["raw"]
            )
        if item["direction"] == "resent":
            return None
        message, is_inbound = BOE.decode(item["raw"].encode("latin-1")), item["direction"] == "in"
        sender, target = self._comp_ids if is_inbound else self._comp_ids[::-1]
        sending_time = format_timestamp(int(datetime.fromisoformat(item["time"]).timestamp() * 1e9))
        header = {34: str(self._message_counts[is_inbound] + 1), 49: sender, 56: target, 52: sending_time}
        frame = self._translator.translate_message(message, header, cancel_id=f"cancel-{item['id']}")
        if (msg_type := peek_field(frame, 35)) == MsgType.HEARTBEAT:
            return None
        self._message_counts[is_inbound] += 1
        self._references[message.name, str(item["seq"])] = f"35={msg_type} #{header[34]}"
        return frame
