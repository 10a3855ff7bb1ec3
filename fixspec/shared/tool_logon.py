"""The Logon marker with which Bulkport's own commands opt out of reports that are queued for another client.

`send`, `bench` and `run --connect` have only the FIX connection, so the marker must be valid for any acceptor. It is a
MaxMessageSize(383) that no real client would choose: a prime just below the 16 MiB that these commands can read."""

from typing import Final

MAX_MESSAGE_SIZE_TAG: Final = 383
TOOL_MAX_MESSAGE_SIZE: Final = "16777213"
