"""Failure signatures: the text of a failure without the values that change from one run to the next."""

import re
from functools import lru_cache
from typing import Final

from fixspec.masking import mask_text
from fixspec.shared.escaping import escape_line

UNCLASSIFIED: Final = ""  # counts the findings beyond MAX_SIGNATURES, and never matches a baseline
MAX_SIGNATURES: Final = 1000  # per kind of finding
_MAX_TEXT_LENGTH = 400
# Group 1 is kept: a tag number, as in `Price(44)` and `tag 44`, or a rule id. Any other token with a digit is masked.
_VARIABLE_TOKEN = re.compile(r"(\b\w+\(\d+\)|\b[Tt]ag \d+|\[[A-Z]+-\d+\])|(?<![^\s(])[^\s()\d]*\d[^\s()]*")
_MSG_TYPE_OR_SENDER = re.compile(r"\x01(?:35|49)=([^\x01]{0,64})")
_MAX_HEADER_LENGTH = 300


@lru_cache(maxsize=1024)
def mask_variable_values(text: str) -> str:
    """Return `text` with `#` for each token that has a digit, such as an id, a time, a quantity or a line number. Tag
    numbers and rule ids are kept, and passwords are masked."""
    return _VARIABLE_TOKEN.sub(lambda match: match[1] or "#", escape_line(mask_text(text))[:_MAX_TEXT_LENGTH])


def build_finding_signature(detail: str, frame: str) -> str:
    """Return the signature of a finding of `check`: the MsgType(35) and SenderCompID(49) of the decisive `frame`, and
    the first line of `detail` without its variable values."""
    header = escape_line(" from ".join(_MSG_TYPE_OR_SENDER.findall(frame, 0, _MAX_HEADER_LENGTH)[:2]))
    return f"35={header}: {mask_variable_values(detail.partition('\n')[0])}"
