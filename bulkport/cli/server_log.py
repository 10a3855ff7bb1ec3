"""Escape control and bidirectional characters in every record of the server's log."""

import traceback
from typing import TYPE_CHECKING

from loguru import logger

from fixspec.shared.escaping import escape_line, escape_multiline_text

if TYPE_CHECKING:
    from loguru import Record


def _escape_log_record(record: Record) -> None:
    record["message"] = escape_line(record["message"])
    if exception := record["exception"]:  # the exception message may contain client input too
        record["message"] += "\n" + escape_multiline_text("".join(traceback.format_exception(exception.value)).rstrip())
        record["exception"] = None


def install_log_escaping() -> None:
    logger.configure(patcher=_escape_log_record)
