"""`bulkport send` on a BOE port: log in, send one message, print the responses and log out."""

import secrets
import time
from collections.abc import Callable, Sequence

from bulkport.boe.equivalents import find_field_name
from bulkport.client import Client
from bulkport.exchange import Exchange, Json
from fixspec.binary.boe import BOE
from fixspec.message import Message
from fixspec.message_types import MsgType

type NamedFields = list[tuple[str, str]]
_ID_FIELDS = ("ClOrdID", "QuoteUpdateID", "MassCancelID", "RiskStatusID")
_SYMBOL_FIELDS = ("Symbol", "QuoteSymbol")


def complete_fields(
    exchange: Exchange, port: Json, message_name: str, fields: Sequence[tuple[str, str]]
) -> NamedFields:
    """Return `fields` of the BOE message `message_name`, with each series as its six-character symbol, after defaults
    for what `port` of `exchange` requires."""
    named_fields = [(find_field_name(name) or name, text) for name, text in fields]
    defaults = dict.fromkeys(_ID_FIELDS, secrets.token_hex(4)) | {"SendTime": str(time.time_ns())}
    defaults |= {"Capacity": port["capacity"], "OpenClose": "O", "PostingInstruction": "P"}
    defaults |= {"ClearingAccount": "0001"} if message_name.startswith("Quote") else {}
    missing_names = BOE.layouts[message_name].fields_by_name.keys() - dict(named_fields).keys()
    return [(name, text) for name, text in defaults.items() if name in missing_names] + [
        (name, exchange.boe_control.get_symbol(text) if name in _SYMBOL_FIELDS else text) for name, text in named_fields
    ]


def exchange_messages(
    client: Client, request: Message, wait_seconds: float, on_message: Callable[[bool, Message], None]
) -> str | None:
    """Pass the sent `request` and what `client` receives within `wait_seconds` to `on_message`, with True for the
    former, and log out. Return the reason if the exchange ended the session, or else None."""
    on_message(True, request)
    first_index = len(client.transcript)
    client.drain()
    deadline = time.monotonic() + wait_seconds
    while time.monotonic() < deadline and client.receive(deadline - time.monotonic()):
        pass
    responses = [message for _, message in client.transcript[first_index:] if message.name != "ServerHeartbeat"]
    for response in responses:
        on_message(False, response)
    if not any(response.type == MsgType.LOGOUT for response in responses) and client.connected:
        client.logout()
    elif request.type != MsgType.LOGOUT:
        return "the exchange ended the session after the message"
    return None
