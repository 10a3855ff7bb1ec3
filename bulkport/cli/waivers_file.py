"""Read the TOML file of `--waivers`."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated

from pydantic import BeforeValidator, Field, StringConstraints

from bulkport.report.display import sanitize_detail
from bulkport.report.model import Waiver
from gateway.configuration.toml_file import Section, read_toml, validate_model

_MAX_WAIVERS = 10_000
_Text = Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=2000)]


def _parse_expiry_date(value: object) -> date:
    if isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    try:
        return date.fromisoformat(str(value).strip())
    except ValueError:
        raise ValueError("should be a date with the year first, such as 2030-12-31") from None


class _WaiverEntry(Section):
    id: _Text
    reason: _Text
    expires: Annotated[date, BeforeValidator(_parse_expiry_date)]
    suite: _Text = ""


class _WaiversFile(Section):
    waivers: list[_WaiverEntry] = Field([], max_length=_MAX_WAIVERS)


def read_waivers(path: Path) -> list[Waiver]:
    """Return the waivers in the file `path`, with their text sanitized for a report, or raise InputError."""
    return [
        Waiver(sanitize_detail(entry.id), sanitize_detail(entry.reason), entry.expires, sanitize_detail(entry.suite))
        for entry in validate_model(_WaiversFile, read_toml(path), path).waivers
    ]
