"""PORT-5: the port that an open exchange creates for a Logon with an unknown SenderCompID(49)."""

import re
from collections.abc import Callable
from itertools import count

from msgspec import Struct

from fixspec import tags
from fixspec.codec import from_wire
from fixspec.data_dictionary import UserDictionary
from fixspec.dialects.user_dialect import STANDARD_DIALECT
from fixspec.shared.text_file import InputError
from fixspec.versions import VERSION_BY_BEGIN_STRING, VERSIONS, Version, VersionName, find_version
from gateway.configuration.loader import Config
from gateway.configuration.schema import PortSection
from gateway.fix.fields import Fields
from gateway.fix.session.address import Address

_MAX_COMP_ID_LENGTH = 64


class DynamicPort(Struct):
    """A dynamically created port. It is journaled, so that it survives a restart."""

    name: str
    address: Address
    fix: VersionName | None = None  # None means the latest version with the BeginString of `address`
    has_dictionary: bool = False

    @property
    def version(self) -> Version:
        return VERSIONS[self.fix] if self.fix else VERSION_BY_BEGIN_STRING[self.address.begin_string]


def find_address_error(address: Address) -> str | None:
    """Return the reason why no dynamic port can be created for `address`, or None if its BeginString(8) and CompIDs are
    valid."""
    if address.begin_string not in VERSION_BY_BEGIN_STRING:
        choices = ", ".join(VERSION_BY_BEGIN_STRING)
        return f"BeginString(8) is {address.begin_string[:20]}; the versions here are {choices}"
    for name, comp_id in (("SenderCompID(49)", address.sender), ("TargetCompID(56)", address.target)):
        if not (0 < len(comp_id) <= _MAX_COMP_ID_LENGTH and from_wire(comp_id).isprintable()):
            return f"{name} must be 1 to {_MAX_COMP_ID_LENGTH} printable characters"
    return None


def choose_unused_name(sender_comp_id: str, is_taken: Callable[[str], bool]) -> str:
    """Return `sender_comp_id` sanitized as a port name, with a numeric suffix if `is_taken` returns True for that
    name."""
    name = re.sub(r"[^A-Za-z0-9_.@-]", "_", from_wire(sender_comp_id)).lstrip("_.@-") or "CLIENT"
    names = (name if number == 1 else f"{name[:58]}.{number}" for number in count(1))
    return next(candidate for candidate in names if not is_taken(candidate))


def select_version(logon: Fields, dictionary: UserDictionary | None) -> Version:
    """Return the FIX version of the port for `logon`, whose BeginString(8) is valid. Raise ValueError if `dictionary`,
    that of the open exchange, is for another version."""
    version = find_version(logon[tags.BeginString], logon.get(tags.DefaultApplVerID))
    assert version
    if dictionary is None or version.name in dictionary.versions:
        return version
    expected = VERSIONS[dictionary.versions[0]]
    if expected.begin_string == version.begin_string:
        return expected  # the validation of DefaultApplVerID(1137) reports the difference
    raise ValueError(f"wrong version {version.begin_string}; {dictionary} is for {expected.begin_string}")


def build_port_section(dynamic_port: DynamicPort, efid: str, config: Config) -> PortSection:
    """Return the settings of `dynamic_port`, with `efid` and the settings that `config` has for such ports. Raise
    InputError if the port was created with a dictionary, and `config` has none for its FIX version."""
    section = PortSection(comp_id=dynamic_port.name, efid=efid, fix=dynamic_port.version.name, dialect=STANDARD_DIALECT)
    settings, dictionary = dict(config.port_overrides), config.open_dictionary
    if dictionary and section.fix in dictionary.versions:
        settings |= {"dialect": dictionary.name, "constant_fields": config.file.constant_fields}
    elif dynamic_port.has_dictionary:
        raise InputError(
            f"the journal has port {dynamic_port.name}, which a Logon created with a dictionary of "
            f"{dynamic_port.version}; give it again with --open --dictionary, or choose another --data directory"
        )
    return section.model_copy(update=settings)
