"""The dialects. Each is a file of the same name in config/dialects, or a user's dictionary that has been loaded."""

from dataclasses import replace
from functools import cache
from typing import Final

from fixspec.data_dictionary import USER_DICTIONARIES
from fixspec.dialect import Dialect
from fixspec.dialects.definition import DIALECT_DIRECTORY, load_definition
from fixspec.dialects.loader import build_dialect
from fixspec.dialects.user_dialect import STANDARD_DIALECT, build_user_dialect
from fixspec.purge import build_purge_dialect
from fixspec.versions import VERSIONS

DEFAULT_DIALECT: Final = "bulkport"
DIALECTS: Final = tuple(sorted(path.stem for path in DIALECT_DIRECTORY.glob("*.toml")))


def get_supported_versions(dialect_name: str) -> tuple[str, ...]:
    return (USER_DICTIONARIES.get(dialect_name) or load_definition(dialect_name)).versions


def validate_version(dialect_name: str, version: str) -> None:
    """Raise ValueError if the dialect `dialect_name` does not support the FIX `version`."""
    if version not in (versions := get_supported_versions(dialect_name)):
        subject = f"{dialect_name} is" if dialect_name in USER_DICTIONARIES else f"the {dialect_name} dialect is spoken"
        raise ValueError(f"{subject} only in FIX {' and '.join(versions)}")


def get_port_defaults(dialect_name: str, version: str) -> dict[str, object]:
    """Return the default port settings of `dialect_name`. Raise ValueError if the dialect does not support
    `version`."""
    validate_version(dialect_name, version)
    return {} if dialect_name in USER_DICTIONARIES else dict(load_definition(dialect_name).port_defaults)


def load_dialect(name: str, version: str) -> Dialect:
    """Return dialect `name` for `version`. Raise ValueError if it does not support `version`."""
    validate_version(name, version)
    if dictionary := USER_DICTIONARIES.get(name):
        return build_user_dialect(dictionary, VERSIONS[version])
    return build_dialect(name, VERSIONS[version])


@cache
def _enable_pending_new(dialect: Dialect) -> Dialect:
    return replace(dialect, sends_pending_new=True)


def load_port_dialect(
    dialect_name: str, version: str, port_type: str = "logical", sends_pending_new: bool = False
) -> Dialect:
    """Return the dialect `dialect_name` for `version`, as a port of `port_type` uses it. `sends_pending_new` is the
    port's `pending_new` setting."""
    dialect = load_dialect(dialect_name, version)
    if port_type == "purge":
        return build_purge_dialect(dialect)
    return _enable_pending_new(dialect) if sends_pending_new else dialect


def get_base_dialect_name(dialect_name: str) -> str:
    """Return `dialect_name`, or `standard` if it names a user's dictionary, whose fields have standard meanings."""
    return STANDARD_DIALECT if dialect_name in USER_DICTIONARIES else dialect_name


def parse_dialect_name(text: str) -> str:
    """Return the dialect name in `text`, ignoring case and surrounding whitespace. Raise ValueError if it is
    unknown."""
    if (name := text.strip().lower()) not in DIALECTS:
        raise ValueError(f"should be {' or '.join(DIALECTS)}")
    return name
