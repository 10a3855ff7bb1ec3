"""The identity of a FIX session."""

from typing import NamedTuple

from fixspec import tags
from gateway.fix.fields import Fields


class Address(NamedTuple):
    """BeginString(8), SenderCompID(49) and TargetCompID(56), as in the client's Logon."""

    begin_string: str
    sender: str
    target: str

    @classmethod
    def from_logon(cls, logon: Fields) -> Address:
        return cls(logon[tags.BeginString], logon.get(tags.SenderCompID, ""), logon.get(tags.TargetCompID, ""))
