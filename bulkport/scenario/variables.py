"""The variables of one scenario run, and `$name` substitution."""

import itertools
import re
import secrets
import time
import uuid
from typing import NamedTuple

from bulkport.scenario.grammar import REFERENCE_PATTERN, RUN_ID_NAME
from bulkport.scenario.model import Scenario, Step
from bulkport.scenario.parsing.size_limits import ASSUMED_VALUE_LENGTH, MAX_CHARACTERS
from fixspec.codec import format_timestamp
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.shared.text_file import InputError


class NamedQuote(NamedTuple):
    """The MassQuote that a step stands for. `entry_id` is set if the name is that of one entry."""

    message: Message
    entry_id: str | None


class QuoteIds(NamedTuple):
    """A client's own ids for a named quote, which unlike a played party's differ between the message and its sides."""

    quote_id: str
    entries: set[tuple[str, str]]  # (series, QuoteEntryID(299)); reports have the latter as ClOrdID(11)


class Variables:
    def __init__(self, scenario: Scenario) -> None:
        self.values = {RUN_ID_NAME: f"{secrets.randbelow(10**8):08}", **scenario.values, "series": scenario.series}
        self.requests: dict[str, Message] = {}  # by name, the request that defined it
        self.steps: dict[str, Step] = {}  # by name, the step that entered the order
        self.quotes: dict[str, NamedQuote] = {}
        self.quote_ids: dict[str, QuoteIds] = {}  # only of external parties
        # An acceptor may reject an id used earlier in the day, so each run has a random prefix.
        self._id_prefix, self._id_counter = uuid.uuid4().hex[:5], itertools.count(1)
        self.max_id_length = 20  # of Cboe's ClOrdID
        self._path, self._expanded_length = scenario.path, 0

    def generate_id(self, name: str | None = None) -> str:
        """Return a unique ID that ends with `name`, if given. The ID is truncated to `max_id_length`."""
        return f"{self._id_prefix}-{next(self._id_counter)}{f'-{name}' if name else ''}"[: self.max_id_length]

    def is_generated_id(self, value: str) -> bool:
        return value.startswith(f"{self._id_prefix}-")

    def register_quote_names(self, step: Step, message: Message) -> None:
        """If `message` is a MassQuote, record it for each name that `step` defines."""
        for name in (node.value for node in step.defined_names if message.type == MsgType.MASS_QUOTE):
            self.quotes[name] = NamedQuote(message, None if name == step.arguments.get("name") else self.values[name])

    def has_client_id(self, name: str, client_id: str, series: str | None = None) -> bool:
        """Return True if `name` names the order or quote that has the ClOrdID(11) `client_id`, in `series` if given."""
        if quote_ids := self.quote_ids.get(name):
            return any(entry == (series or entry[0], client_id) for entry in quote_ids.entries)
        return self.values[name] == client_id

    def resolve_expected_value(self, text: str, tag: int, message: Message) -> str:
        """Return `text` with its references substituted, as the expected value of `tag` in `message`. The name of a
        client's quote stands for whichever of its ids applies."""
        if text.startswith("$") and (quote_ids := self.quote_ids.get(name := text[1:])):
            entry_ids = (value for value in message.all(tag) if self.has_client_id(name, value))
            return quote_ids.quote_id if tag in (117, 379) else next(entry_ids, self.values[name])
        return self.substitute_references(text)

    def substitute_references(self, text: str) -> str:
        if "$" not in text:
            return text
        builtin_values = {"$": "$", "now": format_timestamp(time.time_ns())}

        def resolve_reference(match: re.Match[str]) -> str:
            value = builtin_values.get(match[1]) or self.values[match[1]]
            if len(value) > ASSUMED_VALUE_LENGTH:  # an id built from earlier ids grows with each step
                self._expanded_length += len(value)
                if self._expanded_length > MAX_CHARACTERS:
                    reason = f"more than {MAX_CHARACTERS >> 20} MiB of text once ${match[1]} is expanded"
                    raise InputError(f"{self._path}: {reason}")
            return value

        return REFERENCE_PATTERN.sub(resolve_reference, text)
