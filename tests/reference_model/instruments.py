"""INST-2, INST-3 and INST-5: an instrument trades as an option does on a venue that has no rule specific to options.

The model counts in ticks and lots, as cents and contracts, so it has none of the engine's decimal arithmetic."""

from fractions import Fraction

from msgspec.structs import replace

from tests.reference_model.market import DOLLAR, ModelState

_UNLIMITED = 10**6 * DOLLAR
_SWITCHES_OFF = (
    *("customer_priority", "entitlements", "market_maker_block", "bulk_port_limits", "price_improving"),
    *("post_only_always_takes", "halt_cancels"),
    *("step_up_ms", "no_bid_offer", "market_width_most", "bulk_fat_finger_percent"),
)


def _remove_option_rules(profile):
    """Return `profile` with price-time allocation, All-or-None, Cancel Back and no price protection."""
    return replace(
        profile,
        **dict.fromkeys(_SWITCHES_OFF, 0),
        allocation="price-time",
        all_or_none=True,
        order_lock="cancel",
        quote_lock="cancel",
        drill_through_bands=(),
        order_price_check="fat-finger",
        order_fat_finger=_UNLIMITED,
        bulk_fat_finger=_UNLIMITED,
    )


class InstrumentModel(ModelState):
    """The model of one instrument, which has the symbol of the all-penny series `symbol`."""

    def __init__(self, setup, symbol, now, schedule_events):
        super().__init__(
            replace(setup, profile=_remove_option_rules(setup.profile), series=(symbol,)), now, schedule_events
        )

    def has_market_maker_appointment(self, order):
        """No rule needs an appointment."""
        return True


def add_instrument_defaults(command):
    """Return `command` with the instructions that an order in an instrument has by default."""
    if type(command).__name__ != "NewOrder":
        return command
    default_lock = "adjust-multiple" if command.all_or_none else "cancel"
    return replace(command, routing=command.routing or "book", lock=command.lock or default_lock)


def get_leg_weight(symbol):
    """Return the part of a net price that one share or contract of `symbol` contributes for each unit of its price."""
    return Fraction(1, 100) if symbol.isalpha() else 1
