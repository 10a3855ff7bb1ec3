"""The rule book's text, which the API, the CLI and the docs all show."""

from dataclasses import dataclass
from functools import cache

from engine.prices import format_price
from fixspec.shared.bundled_config import BUNDLED_CONFIG_DIRECTORY, VENUES
from gateway.configuration.profiles import load_profile
from gateway.configuration.toml_file import read_toml

_PREAMBLE = """\
# Rules

<!-- Written by `bulkport rules --markdown` from config/rules.toml and config/venues. Edit those. -->

Every reject, unrequested cancel and restatement ends with the id of the rule that caused it. **F** marks what a
filing with the SEC says, with its EDGX rule number unless another venue is named. **S** marks what was seen in a
Cboe specification: BOE v2 and v3 are its US options binary order entry specifications, 2.10.11 of 2019 and 1.0.10 of
2024, whose limits and defaults are those of binary ports. **D** marks Bulkport's own decision, and all that is from
memory or at second hand; the real venue may differ there. Rules are written for bids, and offers mirror them.

| Term | Meaning |
|---|---|
| BBO | This venue's best displayed bid and offer |
| ABB, ABO | The best bid and offer on other exchanges, which the tester sets or LINK-1 derives |
| NBB, NBO | The better of the two |
| Tick | The class's minimum price variation at that price |
| Quote | One bid or one offer from a bulk message |
| Ranked price, displayed price | Where an order trades, and where it shows |
| EFID | An executing firm id; a member has one or more |
| Appointed | Capacity M, and the member holds an appointment that covers the series |

## Venues

The sources are releases 34-84929 (EDGX, 2018), 34-86082 (EDGX, 2019, which also describes C2's change), 34-85038 (C2)
and 34-84928 (BZX). Each `-2024` profile is the latest of those, with the switches that the rules below name.
Allocation is **D**. So is this: on a by-class venue, an appointment in one series counts for its class.
[Configuration](configuration.md#venue-profiles) explains each switch and how to override it.
"""
_NON_PRICE_AFFIXES = ("max_", "_ms")  # every other integer switch is a price amount


@dataclass(frozen=True)
class Rule:
    id: str
    title: str
    source: str | None = None
    filed: str | None = None
    decided: str | None = None
    seen_in: str | None = None
    seen: str | None = None

    def render_markdown(self) -> str:
        filed = [f"**F** ({self.source}) {self.filed}"] if self.filed else []
        seen = [f"**S** ({self.seen_in}) {self.seen}"] if self.seen else []
        decided = [f"**D** {self.decided}"] if self.decided else []
        return "\n\n".join([f"### {self.id}: {self.title}", *filed, *seen, *decided])


@cache
def load_rules() -> dict[str, Rule]:
    return {name: Rule(name, **text) for name, text in read_toml(BUNDLED_CONFIG_DIRECTORY / "rules.toml").items()}


def _format_setting_value(setting_name: str, value: object) -> str:
    if isinstance(value, tuple):
        return ", ".join(f"{format_price(amount)} to {format_price(bound)}" for bound, amount in value) or "none"
    is_amount = type(value) is int and not (
        setting_name.startswith(_NON_PRICE_AFFIXES) or setting_name.endswith(_NON_PRICE_AFFIXES)
    )
    return format_price(value) if isinstance(value, int) and is_amount else str(value).lower()


def _render_venue_table() -> str:
    profiles = [load_profile(venue) for venue in VENUES]
    rows = [["Switch", *(f"`{venue}`" for venue in VENUES)], ["---"] * (len(VENUES) + 1)]
    for switch in profiles[0].__struct_fields__:
        rows.append([f"`{switch}`", *(_format_setting_value(switch, getattr(profile, switch)) for profile in profiles)])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def render_rules_page() -> str:
    return (
        "\n\n".join(
            [
                _PREAMBLE.strip(),
                _render_venue_table(),
                "## The rule book",
                *(rule.render_markdown() for rule in load_rules().values()),
            ]
        )
        + "\n"
    )
