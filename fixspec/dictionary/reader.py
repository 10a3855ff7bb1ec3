"""Parse a venue's data dictionary in QuickFIX XML format."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Final, NamedTuple, NoReturn
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from fixspec.codec import parse_unsigned_int
from fixspec.data_dictionary import DataDictionary, DictionaryFile
from fixspec.layout import Field, Layout, Member, Members, merge_members
from fixspec.shared.escaping import escape_line
from fixspec.shared.text_file import InputError, read_text

_MAX_BYTES = 16 * 2**20
_MAX_ELEMENTS = 300_000
_MAX_DEPTH = 50  # nesting of elements, and of components and groups
_MAX_MEMBERS = 100_000  # per message, with its components expanded
_MAX_TOTAL_MEMBERS = 3_000_000  # across all messages
_XML_DECLARATION = re.compile(r"<\?xml\s[^>]{0,200}\?>")
TRANSPORT_VERSION: Final = "FIXT"  # the version of a dictionary that has only the session layer


@dataclass(frozen=True, eq=False, kw_only=True)
class QuickFixDictionary(DataDictionary):
    version: str  # such as 4.2 or 5.0sp2, or FIXT for the session layer alone
    root_line: int  # the line number of <fix>


class _ExpandedMembers(NamedTuple):
    members: Members
    size: int  # including the members of nested groups
    depth: int


class _DictionaryParser:
    def __init__(self, path: Path, text: str) -> None:
        self._path, self._text = path, text
        self._lines: dict[Element, int] = {}
        self._tags: dict[str, int] = {}
        self._components: dict[str, Element] = {}
        self._expanded: dict[str, _ExpandedMembers] = {}
        self._total_member_count = 0

    def _raise_error(self, message: str, location: Element | int) -> NoReturn:
        line = self._lines[location] if isinstance(location, Element) else location
        raise InputError(f"{self._path}: line {line}: {message}")

    def _parse_xml(self) -> Element:
        # QuickFIX loads a file with text before its XML declaration, which expat rejects. The text is already decoded.
        xml_text = _XML_DECLARATION.sub(lambda declaration: "\n" * declaration[0].count("\n"), self._text, count=1)
        parser, builder, depth = expat.ParserCreate("utf-8"), TreeBuilder(), 0

        def handle_start_element(element_name: str, attributes: dict[str, str]) -> None:
            nonlocal depth
            depth += 1
            if depth > _MAX_DEPTH or len(self._lines) == _MAX_ELEMENTS:
                self._raise_error(
                    f"more than {_MAX_ELEMENTS:,} elements, or more than {_MAX_DEPTH} levels of nesting",
                    parser.CurrentLineNumber,
                )
            element = builder.start(element_name, {key: value.strip() for key, value in attributes.items()})
            self._lines[element] = parser.CurrentLineNumber

        def handle_end_element(element_name: str) -> None:
            nonlocal depth
            depth -= 1
            builder.end(element_name)

        def reject_declaration(*_: object) -> None:
            self._raise_error(
                "entities and other declarations are not supported; expand them", parser.CurrentLineNumber
            )

        parser.StartElementHandler, parser.EndElementHandler = handle_start_element, handle_end_element
        parser.EntityDeclHandler = parser.AttlistDeclHandler = parser.SkippedEntityHandler = reject_declaration
        try:
            parser.Parse(xml_text.encode("utf-8", "replace"), True)
        except expat.ExpatError as error:
            self._raise_error(f"not a dictionary in QuickFIX's XML: {expat.ErrorString(error.code)}", error.lineno)
        return builder.close()

    def parse_dictionary(self) -> QuickFixDictionary:
        root = self._parse_xml()
        if root.tag != "fix":
            self._raise_error(
                f"not a QuickFIX dictionary: it starts with <{root.tag[:40]}>, and should with <fix>", root
            )
        version = self._parse_version(root)
        fields: dict[int, Field] = {}
        for element in root.iterfind("fields/field"):
            field = self._parse_field(element, version)
            if earlier_field := fields.get(field.tag):  # QuickFIX accepts the values of both definitions
                earlier_field.values.update(field.values)
                field = field._replace(values=earlier_field.values)
            fields[field.tag] = field
        self._components = {
            self._require_attribute(component, "name"): component for component in root.iterfind("components/component")
        }
        messages: dict[str, Layout] = {}
        for element in root.iterfind("messages/message"):
            msg_type = self._require_attribute(element, "msgtype")
            # QuickFIX combines the definitions of one MsgType.
            earlier_members = messages[msg_type].members if msg_type in messages else ()
            self._total_member_count += len(earlier_members)
            members = merge_members(earlier_members, self._parse_members(element).members)
            messages[msg_type] = Layout(msg_type, _sanitize_name(element.get("name") or msg_type), members)
        if not (fields and messages):
            self._raise_error(f"the dictionary has no <{'messages' if fields else 'fields'}>", root)
        header, trailer = (
            () if (part := root.find(name)) is None else self._parse_members(part).members
            for name in ("header", "trailer")
        )
        return QuickFixDictionary(
            name=self._path.name,
            version=version,
            fields=fields,
            header=header,
            trailer=trailer,
            messages=messages,
            root_line=self._lines[root],
        )

    def _require_attribute(self, element: Element, attribute: str) -> str:
        return element.get(attribute) or self._raise_error(f"<{element.tag}> has no {attribute}", element)

    def _parse_version(self, root: Element) -> str:
        number = f"{self._require_attribute(root, 'major')}.{self._require_attribute(root, 'minor')}"
        if root.get("type", "").upper() == TRANSPORT_VERSION or number == "1.1":
            return TRANSPORT_VERSION
        if number not in ("4.0", "4.1", "4.2", "4.3", "4.4", "5.0"):
            self._raise_error(f"FIX {number[:20]} is not a version from 4.0 to 5.0", root)
        service_pack = root.get("servicepack")
        return f"5.0sp{service_pack}" if number == "5.0" and service_pack in ("1", "2") else number

    def _parse_field(self, element: Element, version: str) -> Field:
        name, tag = (
            self._require_attribute(element, "name"),
            parse_unsigned_int(self._require_attribute(element, "number")),
        )
        if not tag:
            self._raise_error(f"the number of field {name[:60]} must be a positive integer", element)
        field_type = element.get("type", "STRING").upper()
        if field_type == "CHAR" and version < "4.2":  # FIX 4.0 and 4.1 use CHAR for all text
            field_type = "STRING"
        values = {
            self._require_attribute(value_element, "enum"): _sanitize_name(value_element.get("description", ""))
            for value_element in element.iterfind("value")
        }
        self._tags[name] = tag
        is_closed_enum = element.get("allowOtherValues", "").lower() != "true"
        return Field(
            tag,
            _sanitize_name(name),
            "UTCTIMESTAMP" if field_type == "TIME" else field_type,
            values if is_closed_enum else {},
        )

    def _parse_members(self, parent: Element, ancestors: tuple[str, ...] = ()) -> _ExpandedMembers:
        members: list[Member] = []
        size = depth = 0
        if self._total_member_count > _MAX_TOTAL_MEMBERS:
            self._raise_error("the components expand to too many fields", parent)
        for element in parent:
            if element.tag not in ("field", "group", "component"):
                continue
            name, required = (
                self._require_attribute(element, "name"),
                element.get("required", "").upper() in ("Y", "TRUE"),
            )
            if len(ancestors) + depth > _MAX_DEPTH:
                break
            if element.tag == "component":
                part, count, child_depth = self._expand_component(name, element, ancestors)
                members += (
                    part
                    if required
                    else [member._replace(required=False) if member.required else member for member in part]
                )
            elif name in self._tags:
                part, count, child_depth = self._parse_members(element, (*ancestors, ""))
                members.append(Member(self._tags[name], required, part))
            else:
                self._raise_error(f"{name[:60]} is not among the <fields>", element)
            size, depth, self._total_member_count = (
                size + count + 1,
                max(depth, child_depth),
                self._total_member_count + len(part) + 1,
            )
            if size > _MAX_MEMBERS or self._total_member_count > _MAX_TOTAL_MEMBERS:
                self._raise_error("the components expand to too many fields", element)
        if len(ancestors) + depth > _MAX_DEPTH:
            self._raise_error(f"components and groups are more than {_MAX_DEPTH} deep", parent)
        return _ExpandedMembers(tuple(members), size, depth + 1)

    def _expand_component(self, name: str, location: Element, ancestors: tuple[str, ...]) -> _ExpandedMembers:
        if name not in self._expanded:
            if name in ancestors or name not in self._components:
                self._raise_error(
                    f"{name[:60]} {'contains itself' if name in ancestors else 'is not among the <components>'}",
                    location,
                )
            self._expanded[name] = self._parse_members(self._components[name], (*ancestors, name))
        return self._expanded[name]


def _sanitize_name(name: str) -> str:
    return escape_line(name[:100])


def read_dictionary_files(paths: Iterable[Path]) -> tuple[DictionaryFile, ...]:
    return tuple(DictionaryFile(path, read_text(path, _MAX_BYTES)) for path in paths)


def parse_dictionaries(files: Iterable[DictionaryFile]) -> dict[str, QuickFixDictionary]:
    """Parse `files`, and return the dictionaries by FIX version. Raise InputError if one is invalid."""
    dictionaries: dict[str, QuickFixDictionary] = {}
    for path, text in files:
        dictionary = _DictionaryParser(path, text).parse_dictionary()
        if (other := dictionaries.setdefault(dictionary.version, dictionary)) is not dictionary:
            raise InputError(f"{path}: {other.name} is for the same version; give one dictionary for each")
    return dictionaries
