"""Recognize the values that a logger writes in place of a password, an account or another confidential field."""

import re

_MASK = (
    r"[^\x01*]{0,12}\*{3,}[^\x01]{0,24}|#{3,}|[xX]{4,}[0-9]{0,4}"
    r"|[<\[({_]*(?i:redacted|masked|hidden|filtered|removed|omitted|obfuscated|scrubbed)[>\])}_]*"
    r"|[^\x01]{0,500}?[<\[](?i:redacted|masked)[>\]][^\x01]*+"  # inside a Text
)
_PASSWORD_MASK = r"[*#]*|[xX]{3,}|[<\[(*]+[A-Za-z ]+[>\])*]+"
_REDACTED_FIELD = re.compile(rf"\x01(?:([0-9]{{1,9}})=(?:{_MASK})|(96|554|925)=(?:{_PASSWORD_MASK}))(?=\x01)")


def find_redacted_tags(frame: str) -> frozenset[str]:
    """Return the tags in `frame` whose value matches a redaction mask. A match indicates redaction only if
    BodyLength(9) or CheckSum(10) is invalid."""
    return frozenset(match[1] or match[2] for match in _REDACTED_FIELD.finditer(frame))
