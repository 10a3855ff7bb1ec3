"""The FIX versions that Bulkport supports, and the parser for their names."""

import re
from typing import Final, Literal, NamedTuple

VersionName = Literal["4.2", "4.3", "4.4", "5.0", "5.0sp1", "5.0sp2"]


class Version(NamedTuple):
    name: VersionName
    begin_string: str
    appl_ver_id: str | None = None  # DefaultApplVerID(1137), where the session layer is FIXT

    def __str__(self) -> str:
        return f"FIX {self.name.replace('sp', ' SP')}"


VERSIONS: Final[dict[str, Version]] = {
    version.name: version
    for version in (
        Version("4.2", "FIX.4.2"),
        Version("4.3", "FIX.4.3"),
        Version("4.4", "FIX.4.4"),
        Version("5.0", "FIXT.1.1", "7"),
        Version("5.0sp1", "FIXT.1.1", "8"),
        Version("5.0sp2", "FIXT.1.1", "9"),
    )
}
# FIXT.1.1 maps to its latest application version.
VERSION_BY_BEGIN_STRING: Final = {version.begin_string: version for version in VERSIONS.values()}
VERSION_CHOICES_TEXT: Final = "4.2, 4.3, 4.4, 5.0, 5.0sp1 or 5.0sp2"
_VERSION_BY_CODES = {(version.begin_string, version.appl_ver_id): version for version in VERSIONS.values()}


def find_version(begin_string: str, appl_ver_id: str | None) -> Version | None:
    """Return the version with `begin_string` and the DefaultApplVerID(1137) `appl_ver_id`, or else the latest version
    with `begin_string`, or None."""
    return _VERSION_BY_CODES.get((begin_string, appl_ver_id)) or VERSION_BY_BEGIN_STRING.get(begin_string)


def _normalize_version(text: str) -> str:
    return re.sub(r"[\s._-]", "", text.lower()).removeprefix("fix")


_VERSION_BY_ALIAS = {_normalize_version(alias): version.name for version in VERSIONS.values() for alias in version[:2]}


def parse_version(text: str) -> VersionName:
    """Return the version name for `text`, such as `4.4`, `FIX.4.4`, `fix44`, `5.0 SP2` or `FIXT.1.1`, ignoring case, or
    raise ValueError."""
    if _normalize_version(text) not in _VERSION_BY_ALIAS:
        raise ValueError(f"should be {VERSION_CHOICES_TEXT}")
    return _VERSION_BY_ALIAS[_normalize_version(text)]
