"""The TCP listener of the BOE ports."""

import socket
from functools import partial

from fixspec.binary import boe
from gateway.boe.connection_handler import BoeConnectionHandler
from gateway.boe.login import PasswordPolicy
from gateway.configuration.loader import Config
from gateway.fix.session.port_registry import PortRegistry
from gateway.transport.binary_splitter import BinaryFrameSplitter
from gateway.transport.listener import Listener, bind_listener

_DEFAULT_TCP_PORT = 9879
_MAX_BANNER_PORTS = 20


def bind_boe_socket(config: Config, host: str, tcp_port: int | None, fix_tcp_port: int) -> socket.socket | None:
    """Return a socket that listens on `host` and `tcp_port`, or None if that is None and `config` has no BOE port. By
    default the port is chosen freely if `fix_tcp_port` is."""
    if tcp_port is None and not any(port.protocol == "boe" for port in config.file.ports):
        return None
    return bind_listener(host, (fix_tcp_port and _DEFAULT_TCP_PORT) if tcp_port is None else tcp_port, "--boe-port")


def create_boe_listener(ports: PortRegistry, allows_any_password: bool) -> Listener:
    """Return the listener for `ports`. `allows_any_password` applies to a port that has no password."""
    policy = PasswordPolicy(ports.access.default_password, allows_any_password)
    create_handler = partial(BoeConnectionHandler, ports, policy)
    create_splitter = partial(BinaryFrameSplitter, partial(boe.Splitter, is_from_client=True))
    return Listener(
        ports.config.file.limits, None, create_splitter, create_handler, ports.unknown_client_transcript.add_note
    )


def format_boe_banner(config: Config, address: str) -> str:
    ports = [port for port in config.file.ports if port.protocol == "boe"]
    return f"\nBOE      {address}" + "".join(
        f"\n  SessionId={port.session_id} SessionSubId={port.session_sub_id}  {port.type:7}  {port.comp_id}"
        for port in ports[:_MAX_BANNER_PORTS]
    )
