"""Plain-text output for commands. Text may contain user input and needs escaping, so ruff bans `print` in the rest of
this package."""

import sys

from fixspec.shared.escaping import escape_multiline_text


def echo(text: str = "", *, end: str = "\n", flush: bool = False, error: bool = False) -> None:
    """Print `text` and `end` with the control characters in `text` escaped. If `error` is true, print to stderr instead
    of stdout. If `flush` is true, flush the stream."""
    print(escape_multiline_text(text), end=end, flush=flush, file=sys.stderr if error else sys.stdout)
