"""The types of fault that can be injected, shared by the server and the kit."""

from typing import Final, Literal

DEFAULT_FAULT_SEED: Final = 1

FaultKind = Literal[
    "delay",
    "drop",
    "lose",
    "duplicate",
    "reorder",
    "bad_checksum",
    "silent",
    "disconnect",
    "logout",
    "refuse_logon",
    "hold",
    "split",
    "coalesce",
    "rewrite",
    "reverse_fields",
    "insert",
]
