"""Formats a protocol's layouts as a table of the manual. `python -m fixspec.binary.markdown pitch` prints one."""

import sys
from collections.abc import Iterable

from fixspec.binary.boe import BOE
from fixspec.binary.codec import Codec
from fixspec.binary.layouts import Field
from fixspec.binary.pitch import PITCH

_LAST_HEADER_FIELDS = ("SequenceNumber", "MessageType")  # of BOE and of PITCH


def _format_fields(fields: Iterable[Field]) -> str:
    return ", ".join(f"{field.name} {field.length}" for field in fields)


def format_layout_table(codec: Codec) -> str:
    """Return a Markdown table with each message of `codec`, and its fields after the header with their lengths."""
    lines = ["| Type | Message | From | Bytes | Fields |", "|---|---|---|---|---|"]
    for layout in codec.layouts.values():
        names = [field.name for field in layout.fields]
        header_count = next(names.index(name) + 1 for name in _LAST_HEADER_FIELDS if name in names)
        size, fields = str(layout.size), _format_fields(layout.fields[header_count:])
        if layout.entry_fields:
            size, fields = (
                f"{size} + {layout.entry_size}n",
                f"{fields}, and n times: {_format_fields(layout.entry_fields)}",
            )
        type_code = f"{layout.type:0{2 * layout.fields_by_name['MessageType'].length}X}"
        sender = layout.sender + ", sequenced" * layout.is_sequenced
        lines.append(f"| {type_code} | {layout.name} | {sender} | {size} | {fields} |")
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    sys.stdout.write(format_layout_table({"boe": BOE, "pitch": PITCH}[sys.argv[1]]))
