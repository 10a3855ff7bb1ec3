"""Bulkport's Python kit. `__all__` lists the entire public API.

The names are imported lazily, so that the pytest plugin adds no import time to a run that does not use it."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bulkport.boe.client import BoeClient
    from bulkport.client import Client, Quote
    from bulkport.errors import ExchangeError, ExpectationError
    from bulkport.exchange import Exchange
    from fixspec.builder.multileg import Leg
    from fixspec.message import Message

__all__ = ["BoeClient", "Client", "Exchange", "ExchangeError", "ExpectationError", "Leg", "Message", "Quote"]
_MODULE_BY_NAME = {
    "BoeClient": "bulkport.boe.client",
    "Client": "bulkport.client",
    "Exchange": "bulkport.exchange",
    "ExchangeError": "bulkport.errors",
    "ExpectationError": "bulkport.errors",
    "Leg": "fixspec.builder.multileg",
    "Message": "fixspec.message",
    "Quote": "bulkport.client",
}


def __getattr__(name: str) -> object:
    if name not in _MODULE_BY_NAME:
        raise AttributeError(f"module 'bulkport' has no attribute {name!r}")
    return getattr(import_module(_MODULE_BY_NAME[name]), name)
