"""Loads a user's QuickFIX XML files as the dictionary of a port, and registers it as a dialect."""

from collections.abc import Sequence
from functools import cache
from itertools import count
from pathlib import Path

from fixspec import standard
from fixspec.data_dictionary import USER_DICTIONARIES, DictionaryFile, UserDictionary
from fixspec.dialect import ADMIN_TYPES
from fixspec.dialects import DIALECTS
from fixspec.dictionary.reader import TRANSPORT_VERSION, QuickFixDictionary, parse_dictionaries, read_dictionary_files
from fixspec.layout import collect_tags, merge_members
from fixspec.shared.text_file import InputError
from fixspec.versions import VERSION_BY_BEGIN_STRING, VERSION_CHOICES_TEXT, VERSIONS

_MAX_FILES = 2
_FILE_COUNT_TEXT = "a port takes one dictionary, or one of FIX 5.0 and its FIXT.1.1 dictionary"
_FIXT_VERSIONS = tuple(version.name for version in reversed(VERSIONS.values()) if version.appl_ver_id)


def _select_dictionaries(files: tuple[DictionaryFile, ...]) -> tuple[QuickFixDictionary, QuickFixDictionary]:
    """Return the application dictionary and the transport dictionary in `files`, which may be the same object. Raise
    InputError if `files` do not describe one supported FIX version."""
    dictionaries = parse_dictionaries(files)
    path_by_version = {version: file.path for version, file in zip(dictionaries, files, strict=True)}
    transport = dictionaries.pop(TRANSPORT_VERSION, None)
    application = next(iter(dictionaries.values()), transport)
    assert application
    location = f"{path_by_version[application.version]}: line {application.root_line}"
    if len(dictionaries) > 1 or (transport and dictionaries and application.version not in _FIXT_VERSIONS):
        raise InputError(f"{location}: {_FILE_COUNT_TEXT}")
    if dictionaries and application.version not in VERSIONS:
        raise InputError(
            f"{location}: the dictionary is for FIX {application.version}; a port speaks {VERSION_CHOICES_TEXT}"
        )
    if not application.messages.keys() - ADMIN_TYPES - {"n"}:
        raise InputError(f"{location}: the dictionary has only session messages; give the application dictionary too")
    return application, transport or application


def _list_versions(file_version: str) -> tuple[str, ...]:
    """Return the FIX versions of a dictionary that declares `file_version`. A file for FIX 5.0 often omits its service
    pack, and a FIXT file names no application version."""
    if file_version == TRANSPORT_VERSION:
        return _FIXT_VERSIONS
    return tuple(dict.fromkeys((file_version, *(_FIXT_VERSIONS if file_version == "5.0" else ()))))


@cache
def register_dictionary(files: tuple[DictionaryFile, ...]) -> UserDictionary:
    """Parse `files`, which are one dictionary, or a FIX 5.0 dictionary and its transport dictionary. Add the result to
    USER_DICTIONARIES under an unused name, and return it. Raise InputError if a file is invalid."""
    application, transport = _select_dictionaries(files)
    if files[0].path.name == application.name != files[-1].path.name:
        return register_dictionary(files[::-1])
    versions = _list_versions(application.version)
    session_version = VERSION_BY_BEGIN_STRING[VERSIONS[versions[0]].begin_string].name
    header, trailer, messages = transport.header, transport.trailer, {**application.messages, **transport.messages}
    layouts = standard.load_layouts(session_version)
    header, trailer = header or layouts.get_members("<Header>"), trailer or layouts.get_members("<Trailer>")
    messages = {msg_type: layouts[msg_type] for msg_type in sorted(ADMIN_TYPES)} | messages
    session_tags = collect_tags(merge_members(header, trailer, *(messages[code].members for code in ADMIN_TYPES)))
    standard_fields = {
        tag: field for tag, field in standard.load_fields(session_version).items() if tag in session_tags
    }
    names = (application.name if number == 1 else f"{application.name} ({number})" for number in count(1))
    name = next(name for name in names if name not in USER_DICTIONARIES and name not in DIALECTS)
    USER_DICTIONARIES[name] = UserDictionary(
        name=name,
        fields={**standard_fields, **transport.fields, **application.fields},
        header=merge_members(header),
        trailer=merge_members(trailer),
        messages=messages,
        versions=versions,
        files=files,
    )
    return USER_DICTIONARIES[name]


def load_user_dictionary(paths: Sequence[Path]) -> UserDictionary:
    """Read the files at `paths`, and return their registered dictionary. See `register_dictionary`."""
    if len(paths) > _MAX_FILES:
        raise InputError(f"{paths[_MAX_FILES]}: {_FILE_COUNT_TEXT}")
    return register_dictionary(read_dictionary_files(path.resolve() for path in paths))


def get_dialect_setting(dialect_name: str) -> dict[str, str | list[str]]:
    """Return the key and the value that select the dialect `dialect_name` for a port or for a scenario's party."""
    if dialect_name not in USER_DICTIONARIES:
        return {"dialect": dialect_name}
    paths = [str(file.path) for file in USER_DICTIONARIES[dialect_name].files]
    return {"dictionary": paths if len(paths) > 1 else paths[0]}
