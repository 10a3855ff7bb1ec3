"""Parses one version of the FIX Repository, the official machine-readable standard."""

from collections import defaultdict
from xml.etree import ElementTree

from fixspec.layout import Field, Member


class Repository:
    def __init__(self, directory):
        def read_rows(name):
            return [
                {cell.tag: cell.text for cell in row} for row in ElementTree.parse(directory / f"{name}.xml").getroot()
            ]

        values = defaultdict(dict)
        for row in read_rows("Enums"):
            values[row["Tag"]][row["Value"]] = row["SymbolicName"]
        self.fields = {
            int(row["Tag"]): Field(
                int(row["Tag"]), row["Name"], row["Type"].upper(), values[row.get("EnumDatatype", row["Tag"])]
            )
            for row in read_rows("Fields")
        }
        self._components = {row["Name"]: row["ComponentID"] for row in read_rows("Components")}
        self._messages = {row["MsgType"]: row["ComponentID"] for row in read_rows("Messages")}
        self._contents = defaultdict(list)
        for row in sorted(read_rows("MsgContents"), key=lambda row: float(row["Position"])):
            self._contents[row["ComponentID"]].append(row)

    def get_component(self, name):
        return self._parse_members(self._contents[self._components[name]])

    def get_body(self, msg_type):
        rows = self._contents[self._messages[msg_type]]
        return self._parse_members([row for row in rows if row["TagText"] not in ("StandardHeader", "StandardTrailer")])

    def _parse_members(self, rows):
        """Return the members in `rows`. A repeating group's members are the rows indented under its NumInGroup
        field."""
        members, rows = [], list(rows)
        while rows:
            row, group_rows = rows.pop(0), []
            name, required = row["TagText"], row["Reqd"] == "1"
            if not name.isdigit():
                members += [
                    member._replace(required=member.required and required) for member in self.get_component(name)
                ]
                continue
            while rows and int(rows[0]["Indent"]) > int(row["Indent"]):
                group_rows.append(rows.pop(0))
            members.append(Member(int(name), required, self._parse_members(group_rows)))
        return tuple(members)
