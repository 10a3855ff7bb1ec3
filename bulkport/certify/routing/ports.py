"""Configures and finds the router's ports."""

import tempfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Final

from bulkport.boe.port_settings import convert_port_to_boe
from bulkport.certify.exchange_setup import format_port_tables, require_valid_comp_id
from bulkport.certify.exchange_startup import ExchangeOptions
from bulkport.exchange import Exchange
from fixspec.dictionary.user_dictionary import get_dialect_setting
from fixspec.shared.bundled_config import BUNDLED_CONFIG_DIRECTORY
from fixspec.shared.text_file import InputError

SUITE: Final = "routing"
_EXCHANGE_NAMES = ("EDGX", "C2", "BZX")  # of linked.toml


def _list_comp_ids(options: ExchangeOptions, exchange_names: tuple[str, ...]) -> list[str]:
    """Return the router's SenderCompIDs: the three that --comp-id has in `options`, or else its one value for the first
    of `exchange_names` and, for each other exchange, that value followed by the exchange's name."""
    if list(options.port_types.values()) not in ([None], ["logical"]):
        raise InputError(f"the {SUITE} suite uses logical ports; omit --port-type and --bulk-comp-id")
    comp_ids = [comp_id.strip() for comp_id in next(iter(options.port_types)).split(",")]
    if len(comp_ids) == 1:
        comp_ids += [comp_ids[0] + name for name in exchange_names[1:3]]
    if len(set(comp_ids)) != len(comp_ids) or len(comp_ids) != 3:
        raise InputError(f"the {SUITE} suite needs three linked exchanges, and in --comp-id one name or three")
    return comp_ids


def resolve_router_config(options: ExchangeOptions, stack: ExitStack) -> ExchangeOptions:
    """Return `options` with a configuration file. If they have none, it is the shipped linked exchanges with a port for
    the router on each, in a file that lasts until `stack` exits."""
    if options.config is not None:
        return options
    settings = {"efid": "CUST", "capacity": "C"} | ({"fix": options.fix} if options.fix else {})
    ports = [
        {"comp_id": require_valid_comp_id(comp_id), "exchange": name, **settings}
        | (get_dialect_setting(options.dialect) if options.dialect else {})
        for comp_id, name in zip(_list_comp_ids(options, _EXCHANGE_NAMES), _EXCHANGE_NAMES, strict=True)
    ]
    if options.is_boe:
        ports = [convert_port_to_boe(port, number) for number, port in enumerate(ports, 1)]
    text = (BUNDLED_CONFIG_DIRECTORY / "linked.toml").read_text("utf-8").partition("\n[[ports]]")[0]
    config_path = Path(stack.enter_context(tempfile.TemporaryDirectory())) / "exchange.toml"
    config_path.write_text(text + format_port_tables(ports), "utf-8")
    return replace(options, config=config_path)


def find_router_port_types(options: ExchangeOptions, exchange: Exchange) -> dict[str, str | None]:
    """Return the port type by CompID of the router that `options` name. Raise InputError if two of its ports are on one
    exchange of the server `exchange`."""
    comp_ids = _list_comp_ids(options, tuple(item["name"] for item in exchange.list_exchanges()))
    names = [port["exchange"] for port in exchange.request("GET", "/ports") if port["comp_id"] in comp_ids]
    if len(set(names)) < len(names):
        raise InputError(f"the ports {', '.join(comp_ids)} should be on three different exchanges")
    return dict.fromkeys(comp_ids, "logical")
