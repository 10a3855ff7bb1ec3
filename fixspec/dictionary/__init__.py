"""QuickFIX XML data dictionaries: `writer` renders a dialect as one, and `reader` parses a venue's."""

from fixspec.dictionary.writer import render, write_xml

__all__ = ["render", "write_xml"]
