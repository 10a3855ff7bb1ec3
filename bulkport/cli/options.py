"""Options that several commands share."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Annotated, Literal

from typer import Option

from fixspec.dialects import DIALECTS, parse_dialect_name, validate_version
from fixspec.dialects.user_dialect import STANDARD_DIALECT
from fixspec.shared.text_file import InputError
from fixspec.versions import VERSION_CHOICES_TEXT, VersionName, parse_version

Commands = tuple[Callable[..., None], ...]
ConfigOption = Annotated[Path | None, Option(metavar="FILE", help="An exchange.toml. [default: the demo exchange]")]
VenueOption = Annotated[
    str | None, Option(metavar="NAME", help="edgx, c2 or bzx, one with its year such as edgx-2024, or a profile file.")
]
ReportOption = Annotated[
    Path | None, Option(metavar="DIR", help="Write report.html, report.json and junit.xml into this directory.")
]
BaselineOption = Annotated[
    Path | None,
    Option(metavar="REPORT", help="An earlier report's directory or report.json. Its failures do not fail this run."),
]
WaiversOption = Annotated[
    Path | None, Option(metavar="FILE", help="A TOML file of accepted failures, each with id, reason and expires.")
]
MetaOption = Annotated[
    list[str] | None,
    Option(metavar="KEY=VALUE", help="A sign-off field for the report, such as build=4711. Repeatable."),
]
AllowSkipsOption = Annotated[
    bool, Option("--allow-skips", help="Exit with 0 although something could not be checked, if nothing failed.")
]
ConsumeQueuedOption = Annotated[
    bool, Option("--consume-queued", help="Log on although Bulkport has reports queued for the port's own client.")
]
PasswordOption = Annotated[str | None, Option(envvar="BULKPORT_PASSWORD", help="For the Logon.")]
DictionaryOption = Annotated[
    list[Path] | None,
    Option(metavar="FILE", help="A QuickFIX dictionary, instead of a dialect. Repeat it for a FIXT.1.1 dictionary."),
]
ProtocolOption = Annotated[
    Literal["fix", "boe"] | None, Option(case_sensitive=False, help="The port's protocol. [default: fix]")
]
BoeApiOption = Annotated[
    str, Option("--api", metavar="URL", help="With --protocol boe, the exchange's control API, for ids and symbols.")
]
TokenOption = Annotated[
    str | None, Option("--token", metavar="TOKEN", envvar="BULKPORT_TOKEN", help="The token of --api.")
]
DEFAULT_CONNECT, DEFAULT_API = "127.0.0.1:9878", "http://127.0.0.1:8878"
FIX_HELP = f"{VERSION_CHOICES_TEXT}."
DIALECT_HELP = f"{' or '.join(DIALECTS)}."


def validate_protocol_options(protocol: str | None, fix_options: Mapping[str, object]) -> None:
    """Raise InputError if `protocol` is boe and any of `fix_options`, which are by flag, is given."""
    for flag, value in fix_options.items() if protocol == "boe" else ():
        if value:
            raise InputError(f"{flag} is for FIX, and cannot be combined with --protocol boe")


def parse_fix_option(text: str) -> VersionName:
    try:
        return parse_version(text)
    except ValueError as error:
        raise InputError(f"--fix {text[:40]!r} {error}") from None


def _validate_fix_option(dialect_name: str, fix_version: str | None) -> None:
    try:
        if fix_version is not None:
            validate_version(dialect_name, fix_version)
    except ValueError as error:
        raise InputError(f"--fix is {fix_version}, and {error}") from None


def parse_dialect_option(text: str, fix_version: str | None = None) -> str:
    try:
        name = parse_dialect_name(text)
    except ValueError as error:
        raise InputError(f"--dialect {text[:40]!r} {error}") from None
    _validate_fix_option(name, fix_version)
    return name


def resolve_dialect_options(
    dialect: str | None, dictionary_paths: Sequence[Path] | None, fix: str | None
) -> tuple[str | None, VersionName | None]:
    """Return the dialect name and the FIX version that `--dialect`, `--dictionary` and `--fix` select, each None if it
    is not given. A dictionary has a default version. Raise InputError if an option is invalid."""
    version = None if fix is None else parse_fix_option(fix)
    if not dictionary_paths:
        return None if dialect is None else parse_dialect_option(dialect, version), version
    if dialect is not None and parse_dialect_option(dialect) != STANDARD_DIALECT:
        raise InputError("--dictionary replaces --dialect; give one of them")
    from fixspec.dictionary.user_dictionary import load_user_dictionary

    dictionary = load_user_dictionary(dictionary_paths)
    _validate_fix_option(dictionary.name, version)
    return dictionary.name, version or parse_version(dictionary.versions[0])


def _is_valid_host(host_name: str) -> bool:
    try:
        return "/" not in host_name and host_name.isprintable() and bool(host_name.encode("idna"))
    except UnicodeError:
        return False


def parse_connect_option(text: str) -> tuple[str, int]:
    host, _, port = text.rpartition(":")
    if not (_is_valid_host(host) and port.isdecimal() and len(port) <= 5 and 0 < int(port) < 65536):
        raise InputError(f"--connect {text[:100]!r} should be HOST:PORT, such as 127.0.0.1:9878")
    return host.strip("[]"), int(port)
