"""The files that `bulkport init` writes."""

import re
from importlib.resources import files
from pathlib import Path
from typing import Final

from fixspec.dialects import DEFAULT_DIALECT, get_supported_versions
from fixspec.dictionary import render
from fixspec.shared.text_file import InputError
from fixspec.versions import VERSIONS, Version

_DEMO_VERSIONS = ("4.2", "4.4")  # initiator.cfg uses the first
_TRANSPORT_DICTIONARY_NAME = "FIXT11.xml"
CBOE_VENUE: Final = "edgx-2024"
_SUB_IDS = ("0001", "TEST")
_SUB_ID_SETTINGS = """\
# Cboe needs both on the Logon. QuickFIX/J and QuickFIX/n send these. In C++ and Python, set tags 50 and 57 in toAdmin.
SenderSubID={}
TargetSubID={}
"""
_PURGE_TYPE_LINE = '# type = "purge"\n'  # a line of the commented-out example purge port
_PORT_TABLE_PATTERN = re.compile(r"^\[\[ports\]\]\n(?:.+\n)+", re.MULTILINE)


def _get_dictionary_name(version: Version) -> str:
    return f"FIX{version.name.replace('.', '').upper()}.xml"


def _render_dictionaries(version: Version, dialect: str) -> dict[str, str]:
    transport = (
        {_TRANSPORT_DICTIONARY_NAME: render(version.name, dialect, transport=True)} if version.appl_ver_id else {}
    )
    return {_get_dictionary_name(version): render(version.name, dialect), **transport}


def _set_key_in_all_ports(text: str, key: str, value: str) -> str:
    text = re.sub(rf"^(?:# )?{key} = .*\n", "", text, flags=re.MULTILINE)
    return _PORT_TABLE_PATTERN.sub(lambda port: f'{port[0]}{key} = "{value}"\n', text)


def _render_exchange_config(template_text: str, fix_version: str | None, dialect: str) -> str:
    template_text = _set_key_in_all_ports(template_text, "fix", fix_version) if fix_version else template_text
    if dialect == "cboe":
        template_text = re.sub('^venue = "edgx" {5}', f'venue = "{CBOE_VENUE}"', template_text, flags=re.MULTILINE)
        for key, value in zip(("sender_sub_id", "target_sub_id"), _SUB_IDS, strict=True):
            template_text = _set_key_in_all_ports(template_text, key, value)
        template_text = _PORT_TABLE_PATTERN.sub(
            lambda port: "" if '"FIRM44"' in port[0] else port[0], template_text
        ).replace("\n\n\n", "\n\n")
    if dialect == DEFAULT_DIALECT:
        return template_text
    return _set_key_in_all_ports(template_text, "dialect", dialect).replace(
        _PURGE_TYPE_LINE, f'{_PURGE_TYPE_LINE}# dialect = "{dialect}"\n'
    )


def _render_initiator_config(template_text: str, version: Version, dialect: str) -> str:
    if dialect == "cboe":
        template_text = template_text.replace(
            "TargetCompID=EXCH\n", "TargetCompID=EXCH\n" + _SUB_ID_SETTINGS.format(*_SUB_IDS)
        )
    name = _get_dictionary_name(version)
    fixt_settings = (
        f"TransportDataDictionary={_TRANSPORT_DICTIONARY_NAME}\n"
        f"AppDataDictionary={name}\nDefaultApplVerID=FIX.{version.name.upper()}"  # QuickFIX/n does not take the code
    )
    template_text = template_text.replace("BeginString=FIX.4.2", f"BeginString={version.begin_string}")
    return template_text.replace(
        "DataDictionary=FIX42.xml", fixt_settings if version.appl_ver_id else f"DataDictionary={name}"
    )


def write_starter_files(directory: Path, fix_version: str | None = None, dialect: str = DEFAULT_DIALECT) -> list[Path]:
    """Write the project template files for `fix_version` and `dialect` to `directory`, and return their paths. If one
    of the files already exists with different content, write nothing and raise InputError."""
    names = (
        [fix_version] if fix_version else [name for name in _DEMO_VERSIONS if name in get_supported_versions(dialect)]
    )
    template_directory, versions = files("bulkport_config"), [VERSIONS[name] for name in names]
    text_by_name = {
        "exchange.toml": _render_exchange_config(
            (template_directory / "exchange.toml").read_text(), fix_version, dialect
        ),
        "initiator.cfg": _render_initiator_config(
            (template_directory / "initiator.cfg").read_text(), versions[0], dialect
        ),
    }
    for version in versions:
        text_by_name |= _render_dictionaries(version, dialect)
    text_by_path = {directory / name: text for name, text in text_by_name.items()}
    try:
        for path, text in text_by_path.items():
            if path.exists() and path.read_bytes() != text.encode():
                raise InputError(
                    f"{path} already exists and differs, so nothing was written; move it, or choose another directory"
                )
        directory.mkdir(parents=True, exist_ok=True)
        for path, text in text_by_path.items():
            path.write_text(text)
    except OSError as error:
        raise InputError(f"cannot write {error.filename}: {error.strerror}") from None
    return list(text_by_path)
