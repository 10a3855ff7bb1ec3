"""Turns the configuration of a FIX port into that of a BOE port, for an exchange that a tool starts."""

from collections.abc import Mapping
from typing import Any

from fixspec.binary.boe import BOE
from fixspec.shared.port_keys import FIX_ONLY_PORT_KEYS

BOE_PORT_TYPES = ("logical", "bulk", "purge")
_SESSION_ID = "TEST"


def convert_port_to_boe(port: Mapping[str, Any], number: int) -> dict[str, Any]:
    """Return the settings `port` for BOE. Unless it has session ids, `number` is its SessionSubId. A port with
    a type or an EFID that only FIX allows stays as it is."""
    if (
        port.get("type", "logical") not in BOE_PORT_TYPES
        or len(port.get("efid", "")) > BOE.fields["ClearingFirm"].length
    ):
        return dict(port)
    settings = {key: value for key, value in port.items() if key not in (*FIX_ONLY_PORT_KEYS, "dialect")}
    return {"session_id": _SESSION_ID, "session_sub_id": f"{number:04}"} | settings | {"protocol": "boe"}
