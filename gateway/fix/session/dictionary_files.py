"""Writes the XML dictionaries from which QuickFIX learns the repeating groups of outbound messages."""

import shutil

from fixspec.dialect import Dialect
from fixspec.dictionary import write_xml
from fixspec.validation import get_used_header
from gateway.journal.data_directory import SCRATCH_DIRECTORY, DataDirectory
from gateway.journal.database import JournalError


class DictionaryFiles:
    def __init__(self, data_directory: DataDirectory) -> None:
        self._data_directory, self._directory = data_directory, data_directory.path / SCRATCH_DIRECTORY
        self._file_count = 0
        shutil.rmtree(self._directory, ignore_errors=True)

    def write_dictionary(self, dialect: Dialect, is_transport: bool) -> str:
        """Write a QuickFIX data dictionary with the fields that outbound messages use in `dialect`, and return the
        file's path. `is_transport` selects the transport dictionary."""
        layouts = [layout for layout in dialect.used_messages.values() if layout.type in dialect.outbound_types]
        self._file_count += 1
        path = self._directory / f"{self._file_count}.xml"
        try:
            self._directory.mkdir(exist_ok=True)
            path.write_text(write_xml(dialect, get_used_header(dialect), layouts, (), is_transport))
        except OSError as error:
            raise JournalError(self._data_directory, error) from None
        return str(path)
