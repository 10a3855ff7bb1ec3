"""Combines the `[market]` table with its events file, and checks its roots against the listings."""

from dataclasses import dataclass

from engine.venue import Setup
from fixspec.shared.text_file import InputError
from gateway.configuration.loader import Config
from gateway.configuration.market import (
    MAX_PENDING_EVENTS,
    EventsFile,
    MarketEventSection,
    MarketSection,
    UnderlyingSection,
    parse_root,
)
from gateway.configuration.toml_file import read_toml, validate_model


@dataclass(frozen=True)
class MarketSettings:
    seed: int
    section: MarketSection
    is_configured: bool  # the configuration has a `[market]` table
    underlyings: dict[str, UnderlyingSection]  # by root
    events: list[MarketEventSection]


def _resolve_roots[S: (UnderlyingSection, MarketEventSection)](setup: Setup, key: str, sections: list[S]) -> list[S]:
    """Return `sections` with their roots as `setup` spells them. `key` names the list in an InputError."""
    resolved_sections = []
    for number, section in enumerate(sections, 1):
        try:
            resolved_sections.append(section.model_copy(update={"root": parse_root(setup, section.root)}))
        except ValueError as error:
            raise InputError(f"{key}[{number}].root: {error}") from None
    return resolved_sections


def load_market_settings(config: Config, seed: int | None) -> MarketSettings:
    """Return the market settings of `config`, in which `seed`, if given, replaces the configured one. Raise
    InputError if a root or the events file is invalid."""
    section = config.file.market or MarketSection.model_validate({})
    underlyings: dict[str, UnderlyingSection] = {}
    for underlying in _resolve_roots(config.setup, f"{config.path}: market.underlyings", section.underlyings):
        if underlyings.setdefault(underlying.root, underlying) is not underlying:
            raise InputError(f"{config.path}: market.underlyings: {underlying.root} is there twice")
    events = _resolve_roots(config.setup, f"{config.path}: market.events", section.events)
    if section.events_file is not None:
        path = config.resolve_path(section.events_file)
        file_events = validate_model(EventsFile, read_toml(path), path).events
        events += _resolve_roots(config.setup, f"{path}: events", file_events)
        if len(events) > MAX_PENDING_EVENTS:
            raise InputError(f"{path}: with market.events, there are more than {MAX_PENDING_EVENTS:,} events")
    return MarketSettings(
        section.seed if seed is None else seed, section, config.file.market is not None, underlyings, events
    )
