"""The length limit on identifiers, which the exchange stores and repeats in every report."""

import re
from collections.abc import Sequence
from typing import Final

from fixspec.dialect import Dialect
from fixspec.masking import SECRET_TAGS
from fixspec.validation import SessionRejectReason, Violation

MAX_IDENTIFIER_BYTES: Final = 2048
_LONG_FIELD_PATTERN = re.compile(rf"\x01[^\x01]{{{MAX_IDENTIFIER_BYTES + 1}}}")


def may_have_long_field(frame: str) -> bool:
    """Return True if `frame` may have a value longer than MAX_IDENTIFIER_BYTES. This fast pre-check has no false
    negatives."""
    return len(frame) > MAX_IDENTIFIER_BYTES and _LONG_FIELD_PATTERN.search(frame) is not None


def check_identifier_lengths(
    frame: str, tags: Sequence[str], values: Sequence[str], dialect: Dialect
) -> Violation | None:
    """Return a violation for the first of `values` that is longer than MAX_IDENTIFIER_BYTES, or None. Free text, data,
    passwords and undefined tags are exempt, because they are never echoed."""
    if not may_have_long_field(frame):
        return None
    for tag, value in zip(tags, values, strict=True):
        field = dialect.fields.get(int(tag)) if len(value) > MAX_IDENTIFIER_BYTES else None
        if field and not (field.type in ("DATA", "XMLDATA") or field.name.endswith("Text") or int(tag) in SECRET_TAGS):
            message = f"{field.name}({tag}) is {len(value):,} bytes long, and the limit is {MAX_IDENTIFIER_BYTES:,}"
            return Violation(SessionRejectReason.WRONG_VALUE, int(tag), message)
    return None
