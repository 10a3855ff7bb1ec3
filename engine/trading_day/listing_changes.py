"""The stored results of class states, delistings and corporate actions."""

from msgspec import Struct

from engine.book import Phase
from engine.instruments import Instrument


class ListingChanges(Struct):
    class_phases: dict[str, Phase] = {}  # DAY-5: by root, the phase in which a new series of the class starts
    delisted: dict[str, Instrument | None] = {}  # DAY-6: by symbol; None for an option
    previous_roots: dict[str, str] = {}  # DAY-7: by the new root of each corporate action, oldest first
