"""The kit's exceptions."""

from fixspec.shared.escaping import escape_multiline_text


class ExchangeError(Exception):
    """The exchange could not be started or reached, or it rejected an API request or a Logon."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(escape_multiline_text(message))
        self.status = status  # the HTTP status code, if an API request was rejected


class ExpectationError(AssertionError):
    """The exchange did not send what was expected."""
