"""Loads a running exchange's dictionaries into this process, where each is then a dialect."""

from pathlib import Path

from bulkport.control.api_client import ApiClient
from fixspec.data_dictionary import DictionaryFile
from fixspec.dialects import DIALECTS
from fixspec.dialects.user_dialect import STANDARD_DIALECT

_OPEN_PORTS = ""  # in place of a dictionary's name


class DictionaryControl(ApiClient):
    _dialect_by_dictionary: dict[str, str] | None = None

    def load_dictionaries(self) -> dict[str, str]:
        """Fetch and load the exchange's dictionaries, once. Return their dialect names in this process, by their names
        on the exchange."""
        if self._dialect_by_dictionary is None:
            from fixspec.dictionary.user_dictionary import register_dictionary

            dialects = {_OPEN_PORTS: STANDARD_DIALECT}
            for item in self.request("GET", "/dictionaries"):
                files = tuple(DictionaryFile(Path(file["path"]), file["text"]) for file in item["files"])
                dialects[item["name"]] = register_dictionary(files).name
                dialects |= {_OPEN_PORTS: dialects[item["name"]]} if item["open"] else {}
            self._dialect_by_dictionary = dialects
        return self._dialect_by_dictionary

    def resolve_dialect(self, port_dialect: str) -> str:
        """Return the name that this process has for `port_dialect`, the `dialect` of one of the exchange's ports."""
        return port_dialect if port_dialect in DIALECTS else self.load_dictionaries()[port_dialect]

    def get_open_dialect(self) -> str:
        """Return the name of the dialect of a port that a Logon creates."""
        return self.load_dictionaries()[_OPEN_PORTS]
