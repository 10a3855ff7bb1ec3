"""Masks passwords and other secrets in frames and in text. A mask has the length of the value that it replaces."""

import re
from collections.abc import Callable
from typing import Final

from fixspec import codec
from fixspec.message_types import MsgType

# Signature, SecureData, RawData, Password, NewPassword, EncryptedPassword and EncryptedNewPassword.
SECRET_TAGS: Final = frozenset({89, 91, 96, 554, 925, 1402, 1404})
_TAG_PATTERN = "|".join(map(str, sorted(SECRET_TAGS)))
SECRET_KEY: Final = re.compile(rf"{_TAG_PATTERN}|[a-z_]{{0,20}}password|(?:raw|secure)_?data", re.IGNORECASE)

_ESCAPED_SOH = (r"\^A", r"\\x01", r"\\001", r"\\u0001", "<SOH>")
_FIELD_START = "|".join(["(?<![0-9a-z])", *(f"(?<={escape})" for escape in _ESCAPED_SOH)])
_NEXT_FIELD = rf"(?:[|;, ]|{'|'.join(_ESCAPED_SOH)})[0-9a-z]{{1,30}}="
# With a delimiter that _NEXT_FIELD lacks, the value extends to the end of the line.
_SECRET_FIELD = re.compile(
    rf"(?:{_FIELD_START})((?:{SECRET_KEY.pattern})\)? ?=)(?!\*{{3}})(.*?)(?=\x01|{_NEXT_FIELD}|$)",
    re.IGNORECASE | re.MULTILINE,
)
_POSSIBLE_SECRET = re.compile(rf"(?:{_TAG_PATTERN})=|554[^0-9.]|password|bearer", re.IGNORECASE)
_FREE_TEXT_TAGS = frozenset({58, 355, 927, 1328})  # Text, EncodedText, UserStatusText and RejectText
# These carry credentials or respond to them.
_CREDENTIAL_MSG_TYPES = frozenset(
    {
        MsgType.LOGON,
        MsgType.LOGOUT,
        MsgType.REJECT,
        MsgType.BUSINESS_MESSAGE_REJECT,
        MsgType.USER_REQUEST,
        MsgType.USER_RESPONSE,
    }
)
_MIN_SECRET_LENGTH = 4  # a shorter value occurs in other text by chance
_MAX_SECRET_LENGTH = 1000
_MAX_KNOWN_SECRETS = 1000


def mask_text(text: str) -> str:
    """Mask the value of each `554=value` or `Password=value` in `text`, whatever the field delimiter."""
    return _SECRET_FIELD.sub(lambda match: match[1] + "*" * len(match[2]), text)


def truncate_at_secret(text: str) -> str:
    """Return `text` up to the first position where a secret may start. Use this function for input whose field
    boundaries are unknown."""
    match = _POSSIBLE_SECRET.search(text)
    return f"{text[: match.end()]}***" if match else text


def mask_value(tag: int, value: str, msg_type: str = "") -> str:
    """Return `value` fully masked if `tag` is a secret field. Otherwise mask only the secret fields embedded in
    `value`. Embedded fields are masked only if `tag` is a free-text field or `msg_type` is a message that contains
    credentials."""
    if tag in SECRET_TAGS:
        return "*" * len(value)
    may_quote_fields = tag in _FREE_TEXT_TAGS or msg_type in _CREDENTIAL_MSG_TYPES
    return mask_text(value) if may_quote_fields and "=" in value else value


def _replace_values(frame: str, mask_or_register_value: Callable[[int, str], str]) -> str:
    """Replace each value in `frame` with `mask_or_register_value(tag, value)`. A CheckSum(10) that was correct stays
    correct."""
    try:
        masked = codec.join_fields((tag, mask_or_register_value(tag, value)) for tag, value in codec.decode(frame))
    except codec.GarbledError:
        return mask_text(frame)
    return codec.recompute_length_and_checksum(masked) if masked != frame and codec.is_checksum_valid(frame) else masked


def mask_frame(frame: str) -> str:
    """Return `frame` with its secrets masked, for storage or display."""
    msg_type = codec.peek_field(frame, 35) or ""
    return _replace_values(frame, lambda tag, value: mask_value(tag, value, msg_type))


class SecretMasker:
    """Records the secrets in the Logons that it processes, so that it can also mask a secret quoted without its tag."""

    def __init__(self) -> None:
        self._secrets: dict[str, None] = {}  # oldest first

    def register_secrets(self, frame: str) -> None:
        self.mask_embedded_secrets(frame)

    def _add_secret(self, value: str) -> None:
        if _MIN_SECRET_LENGTH <= len(value) <= _MAX_SECRET_LENGTH and value.strip("*"):
            self._secrets[value] = None
            if len(self._secrets) > _MAX_KNOWN_SECRETS:
                del self._secrets[next(iter(self._secrets))]

    def mask_text(self, text: str) -> str:
        for secret in sorted((secret for secret in self._secrets if secret in text), key=len, reverse=True):
            text = text.replace(secret, "*" * len(secret))
        return mask_text(text)

    def mask_embedded_secrets(self, frame: str) -> str:
        """Mask the secrets embedded in the non-secret fields of the session-level `frame`. The secret fields are left
        unchanged for authentication."""
        msg_type = codec.peek_field(frame, 35) or ""
        if msg_type not in _CREDENTIAL_MSG_TYPES:
            return frame

        def mask_or_register_value(tag: int, value: str) -> str:
            """Return `value` with its embedded secrets masked. If `tag` is a secret field, register `value` as a secret
            and return it unchanged."""
            if tag in SECRET_TAGS:
                self._add_secret(value)
                return value
            return self.mask_text(value) if tag in _FREE_TEXT_TAGS else mask_value(tag, value, msg_type)

        return _replace_values(frame, mask_or_register_value)
