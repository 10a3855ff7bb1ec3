"""Compares a Logon's password with a port's, which is a salted hash if the port is stored in the journal."""

import hashlib
import hmac
import secrets

_HASH_PREFIX = "\x01pbkdf2:"  # no FIX or BOE client can send a password that starts with SOH
_ITERATION_COUNT = 10_000  # a few milliseconds, because a Logon blocks every other client


def hash_password(password: str, salt: str = "") -> str:
    """Return the hash of `password` with `salt`, or with a new salt."""
    salt = salt or secrets.token_hex(16)
    digest = hashlib.pbkdf2_hmac("sha256", password.encode(), salt.encode(), _ITERATION_COUNT)
    return f"{_HASH_PREFIX}{salt}:{digest.hex()}"


def is_password_correct(password: str, expected: str) -> bool:
    """Return True if `password` matches `expected`, which is a password or a result of `hash_password`."""
    if expected.startswith(_HASH_PREFIX):
        password = hash_password(password, expected.removeprefix(_HASH_PREFIX).partition(":")[0])
    return hmac.compare_digest(password.encode(), expected.encode())
