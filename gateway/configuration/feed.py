"""The keys of the `[feed]` table of exchange.toml."""

import re
from contextlib import suppress
from ipaddress import IPv4Address
from typing import Annotated, NamedTuple

from pydantic import AfterValidator, Field, PlainValidator

from gateway.configuration.toml_file import UPPERCASE, Section

_LOOPBACK = IPv4Address("127.0.0.1")


class UdpAddress(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def is_multicast(self) -> bool:
        return IPv4Address(self.host).is_multicast


def _parse_host(value: object) -> str:
    text = str(value).strip().lower()
    with suppress(ValueError):
        address = _LOOPBACK if text == "localhost" else IPv4Address(text)
        if not (address.is_unspecified or address.is_reserved):
            return str(address)
    raise ValueError("should be an IPv4 address such as 127.0.0.1")


def _parse_udp_address(value: object) -> UdpAddress:
    host, _, port = str(value).rpartition(":")
    with suppress(ValueError):
        if 0 < int(port) < 2**16:
            return UdpAddress(_parse_host(host), int(port))
    raise ValueError("should be an IPv4 address or multicast group with a port, such as 127.0.0.1:30101")


def _make_login_validator(max_length: int) -> AfterValidator:
    def validate_login_text(value: str) -> str:
        if not re.fullmatch(f"[!-~]{{1,{max_length}}}", value):
            raise ValueError(f"should be 1 to {max_length} ASCII characters, with no space")
        return value

    return AfterValidator(validate_login_text)


_Address = Annotated[UdpAddress, PlainValidator(_parse_udp_address, json_schema_input_type=str)]
_TcpPort = Annotated[int, Field(ge=0, lt=2**16, strict=True)]


class FeedSection(Section):
    """A login key that is left out accepts any value."""

    address: _Address
    exchange: Annotated[str, UPPERCASE] | None = None
    gap_address: _Address | None = None
    interface: Annotated[str, PlainValidator(_parse_host, json_schema_input_type=str)] = str(_LOOPBACK)  # for multicast
    spin_port: _TcpPort = 0
    gap_port: _TcpPort = 0
    session_sub_id: Annotated[str, _make_login_validator(4)] | None = None
    username: Annotated[str, _make_login_validator(4)] | None = None
    password: Annotated[str, _make_login_validator(10)] | None = None
