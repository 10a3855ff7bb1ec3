"""Validates the options with which `certify` and `chaos` describe the user's client."""

from collections.abc import Sequence
from pathlib import Path

from bulkport.certify.exchange_startup import ExchangeOptions
from bulkport.cli.options import resolve_dialect_options, validate_protocol_options
from fixspec.shared.text_file import InputError

_MAX_TIMEOUT_SECONDS = 86_400


def validate_step_timeout(timeout: float | None) -> None:
    if timeout is not None and not 0 < timeout <= _MAX_TIMEOUT_SECONDS:
        raise InputError(f"--timeout should be above 0 and at most {_MAX_TIMEOUT_SECONDS:,} seconds")


def parse_exchange_options(
    comp_id: str,
    port_type: str | None,
    bulk_comp_id: str | None,
    fix: str | None,
    dialect: str | None,
    config_path: Path | None,
    venue: str | None,
    dictionary_paths: Sequence[Path] | None = None,
    protocol: str | None = None,
) -> ExchangeOptions:
    """Return the ExchangeOptions for the values of `--comp-id`, `--port-type`, `--bulk-comp-id`, `--fix`, `--dialect`,
    `--config`, `--venue`, `--dictionary` and `--protocol`. Raise InputError if one is invalid."""
    if comp_id == bulk_comp_id:
        raise InputError("--bulk-comp-id names a second session; for a bulk port alone, use --port-type bulk")
    validate_protocol_options(protocol, {"--fix": fix, "--dialect": dialect, "--dictionary": dictionary_paths})
    dialect, fix = resolve_dialect_options(dialect, dictionary_paths, fix)
    if port_type is not None and port_type.lower() not in ("logical", "bulk"):
        raise InputError(f"--port-type {port_type!r} should be logical or bulk")
    port_types = {comp_id: port_type and port_type.lower()} | ({} if bulk_comp_id is None else {bulk_comp_id: "bulk"})
    return ExchangeOptions(
        port_types, fix, dialect, config_path, venue, tuple(dictionary_paths or ()), protocol == "boe"
    )
