"""Extracts the series that a message identifies, from any of the field combinations that FIX allows."""

import re
from decimal import Decimal

from fixspec.message import Message
from fixspec.names import SERIES_TAGS

SERIES_SPELLING_TAGS = frozenset({*SERIES_TAGS, 48, 22})
_OSI_PATTERN = re.compile(r"([A-Z0-9.]{1,6}) *([0-9]{6})([CP])([0-9]{8})")
_STRIKE_PATTERN = re.compile(r"[0-9]{1,5}(\.[0-9]*)?")
_RIGHT_BY_PUT_OR_CALL = {"0": "P", "1": "C"}


def _parse_series_fields(message: Message) -> tuple[str | None, str | None, str | None]:
    month, day, strike = message.get(200) or "", message.get(205), message.get(202) or ""
    date = message.get(541) or (month + day.zfill(2) if day and len(month) == 6 else month)
    right = _RIGHT_BY_PUT_OR_CALL.get(message.get(201) or "") or (message.get(461) or "")[1:2]
    return (
        date[2:] if len(date) == 8 else None,
        right if right in ("C", "P") else None,
        f"{int(Decimal(strike) * 1000):08}" if _STRIKE_PATTERN.fullmatch(strike) else None,
    )


def list_series_symbols(message: Message) -> list[str]:
    """Return the OSI symbols that `message` identifies: an empty list if `message` has only a root symbol, and several
    symbols if the instrument fields conflict."""
    parts = _parse_series_fields(message)
    symbols = [osi_match.groups() for tag in (55, 48) if (osi_match := _OSI_PATTERN.fullmatch(message.get(tag) or ""))]
    osi_symbols = ["".join(symbol) for symbol in symbols]
    for root, *symbol_parts in symbols or [(message.get(55), None, None, None)]:
        merged_parts = [root, *(part or symbol_part for part, symbol_part in zip(parts, symbol_parts, strict=True))]
        if all(merged_parts):
            osi_symbols.append("".join(map(str, merged_parts)))
    return list(dict.fromkeys(osi_symbols))
