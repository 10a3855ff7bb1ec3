"""Render a dialect as QuickFIX data dictionaries."""

import re
from collections.abc import Container, Iterable
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from fixspec import standard
from fixspec.dialect import ADMIN_TYPES, Dialect
from fixspec.dialects import DEFAULT_DIALECT, load_port_dialect
from fixspec.layout import Layout, Member, Members, collect_tags

_APPL_VER_ID = 1128
_MAX_INLINE_GROUP_FIELDS = 40  # a larger group is written once as a component, or FIX 5.0 would take megabytes


def _to_constant_case(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).upper()


class _DictionaryWriter:
    def __init__(self, dialect: Dialect) -> None:
        self._dialect = dialect
        self.components = Element("components")
        self.tags: set[int] = set()
        self._component_names: dict[
            tuple[int, bool], str | None
        ] = {}  # keyed by id(group), because layouts share groups

    def add_members(self, parent: Element, members: Members) -> None:
        for member in members:
            if name := self._get_component_name(member):
                SubElement(parent, "component", name=name, required="Y" if member.required else "N")
            else:
                self._add_member(parent, member)

    def _add_member(self, parent: Element, member: Member) -> None:
        self.tags.add(member.tag)
        attributes = {"name": self._dialect.fields[member.tag].name, "required": "Y" if member.required else "N"}
        self.add_members(SubElement(parent, "group" if member.group else "field", attributes), member.group)

    def _get_component_name(self, member: Member) -> str | None:
        key = id(member.group), member.required
        if member.group and key not in self._component_names:
            self._component_names[key] = None
            if len(collect_tags(member.group)) > _MAX_INLINE_GROUP_FIELDS:
                name = f"{self._dialect.fields[member.tag].name.removeprefix('No')}Group{len(self.components) + 1}"
                self._component_names[key] = name
                self._add_member(SubElement(self.components, "component", name=name), member)
        return self._component_names.get(key)


def write_xml(
    dialect: Dialect,
    header: Members,
    layouts: Iterable[Layout],
    enumerated_tags: Container[int],
    is_transport: bool = False,
) -> str:
    """Return the data dictionary XML of `dialect`. Under FIXT, the header and session messages are in a separate
    transport dictionary, which is returned if `is_transport`."""
    is_fixt, writer, layouts = dialect.version.appl_ver_id is not None, _DictionaryWriter(dialect), list(layouts)
    version_digits = re.findall("[0-9]", dialect.version.begin_string if is_transport else dialect.version.name)
    attributes = dict(zip(("major", "minor", "servicepack"), [*version_digits, "0"], strict=False))
    root, has_header = (
        Element("fix", {"type": "FIXT" if is_fixt and is_transport else "FIX"} | attributes),
        is_transport or not is_fixt,
    )
    writer.add_members(SubElement(root, "header"), header if has_header else ())
    messages = SubElement(root, "messages")
    for msg_type, name, members in layouts:
        is_admin = msg_type in ADMIN_TYPES
        if not is_fixt or is_admin == is_transport:
            category = "admin" if is_admin else "app"
            writer.add_members(SubElement(messages, "message", name=name, msgtype=msg_type, msgcat=category), members)
    writer.add_members(SubElement(root, "trailer"), dialect.trailer if has_header else ())
    root.append(writer.components)
    fields = SubElement(root, "fields")
    for tag in sorted(writer.tags | {35}):
        field = dialect.fields[tag]
        element = SubElement(fields, "field", number=str(tag), name=field.name, type=field.type)
        values = {layout.type: layout.name for layout in layouts} if tag == 35 else field.values
        if tag == _APPL_VER_ID and not values:  # QuickFIX/J checks a Logon's DefaultApplVerID(1137) against these
            values = standard.load_fields(dialect.version.name)[tag].values
        for code, name in values.items() if tag in enumerated_tags else ():
            SubElement(element, "value", enum=code, description=_to_constant_case(name))
    indent(root)
    return tostring(root, encoding="unicode") + "\n"


def render(version: str, dialect: str = DEFAULT_DIALECT, transport: bool = False, port_type: str = "logical") -> str:
    """Return the data dictionary XML that `bulkport dictionary` prints for `version`, `dialect` and `port_type`. If
    `transport` is true, return the FIXT transport dictionary."""
    port_dialect = load_port_dialect(dialect, version, port_type)
    return write_xml(port_dialect, port_dialect.header, port_dialect.messages.values(), port_dialect.fields, transport)
