"""Reconcile a complex order's package-level fills with its leg-level fills."""

from collections import defaultdict
from dataclasses import dataclass, field
from decimal import Decimal

from bulkport.check.log_entry import MessageRef
from bulkport.check.orders.quantities import Mismatch, OrderTotals
from bulkport.check.orders.strategies import Leg
from bulkport.check.orders.terms import OrderTerms

_NET_PRICE_TOLERANCE = Decimal("0.005")  # a venue may round a net price


@dataclass(slots=True)
class LegState:
    """The running totals of one leg of one order."""

    totals: OrderTotals | None
    terminal_report: tuple[str, MessageRef] | None = None  # the status name, and the report that ended the leg


@dataclass(slots=True)
class ComplexFill:
    """The reports since an order's package and legs last reconciled. Values are signed, with a debit positive."""

    first_report: MessageRef
    last_report: MessageRef
    secondary_exec_id: str | None  # set if all the reports share it
    package_report: MessageRef | None = None
    units: Decimal = Decimal(0)
    package_value: Decimal = Decimal(0)
    direction: int = 0
    leg_quantities: defaultdict[int, Decimal] = field(default_factory=lambda: defaultdict(Decimal))  # by leg index
    legs_value: Decimal = Decimal(0)
    has_legs: bool = False
    has_prices: bool = True  # every leg is an option with a side. Other products are priced differently
    is_unreliable: bool = False  # a report matched no leg, or already has a finding


@dataclass(slots=True, eq=False)
class ComplexOrderState:
    legs: tuple[Leg, ...]
    direction: int
    terms: OrderTerms | None
    epoch: int
    has_all_reports: bool  # the log has every report since its first
    leg_states: dict[object, LegState] = field(default_factory=dict)
    open_fill: ComplexFill | None = None
    quantities: tuple[Decimal | None, ...] = ()  # OrderQty, CumQty and LeavesQty of the package's last report
    avg_px: Decimal | None = None
    has_package_fills: bool = False  # a fill was reported on the package
    has_leg_fills: bool = False
    has_amended_trade: bool = False  # a leg's trade was busted or corrected
    checks_leg_totals: bool = True  # its leg reports have their own quantities

    @property
    def has_ratios(self) -> bool:
        return bool(self.legs) and all(leg.ratio for leg in self.legs)

    def is_fill_complete(self, fill: ComplexFill) -> bool:
        """Return True if every leg of `fill` has traded at least the package quantity times the leg's ratio."""
        expected_quantities = ((index, fill.units * (leg.ratio or 0)) for index, leg in enumerate(self.legs))
        return (
            bool(fill.package_report)
            and self.has_ratios
            and all(fill.leg_quantities[index] >= quantity for index, quantity in expected_quantities)
        )

    def has_last_leg(self, fill: ComplexFill) -> bool:
        """Return True if the reports of `fill` are linked by SecondaryExecID(527) and include the full quantity of the
        order's last leg. Used at the end of a log."""
        if not (fill.secondary_exec_id and fill.package_report and self.has_ratios):
            return False
        return fill.leg_quantities[len(self.legs) - 1] >= fill.units * (self.legs[-1].ratio or 0)

    def check_fill(self, fill: ComplexFill) -> Mismatch | None:
        if fill.is_unreliable or not (fill.has_legs or self.has_leg_fills):  # a venue may report only the package
            return None
        if not fill.has_legs:
            return Mismatch("missing-leg", f"the package's fill of {fill.units} has no leg reports, as others have")
        if not fill.package_report and self.has_package_fills:
            return Mismatch("leg-size", "the legs have traded more than the package's fills account for")
        if not self.has_ratios:  # as on a drop copy. Only SecondaryExecID shows that these are all the legs
            return _check_net_price(fill) if fill.package_report and fill.secondary_exec_id else None
        for index, leg in enumerate(self.legs):
            if not fill.leg_quantities[index]:
                return Mismatch("missing-leg", f"the fill has no report for the leg {leg}")
        units = fill.units if fill.package_report else fill.leg_quantities[0] / (self.legs[0].ratio or 1)
        for index, leg in enumerate(self.legs):
            expected_qty = units * (leg.ratio or 0)
            if abs(fill.leg_quantities[index] - expected_qty) >= 1:  # a ratio may be a fraction
                reference_name = "the package's" if fill.package_report else "the first leg's"
                detail = f"and {reference_name} {units:.6g} units at a ratio of {leg.ratio} come to {expected_qty:.9g}"
                return Mismatch("leg-size", f"the leg {leg} traded {fill.leg_quantities[index]}, {detail}")
        return _check_net_price(fill) if fill.package_report else self._check_limit_price(fill, units)

    def _check_limit_price(self, fill: ComplexFill, unit_count: Decimal) -> Mismatch | None:
        limit = self.terms.most_aggressive_price if self.terms and fill.has_prices and self.direction else None
        if limit is None or fill.legs_value - self.direction * limit * unit_count < _NET_PRICE_TOLERANCE * unit_count:
            return None
        net_price = fill.legs_value / unit_count * self.direction
        return Mismatch("through-limit", f"the legs come to a net price of {net_price:.4f}, and the limit is {limit}")


def _check_net_price(fill: ComplexFill) -> Mismatch | None:
    if (
        not (fill.has_prices and fill.direction)
        or abs(fill.legs_value - fill.package_value) <= _NET_PRICE_TOLERANCE * fill.units
    ):
        return None
    legs, package = (value / fill.units * fill.direction + 0 for value in (fill.legs_value, fill.package_value))
    return Mismatch("leg-price", f"the legs come to a net price of {legs:.4f}, and the package traded at {package:.4f}")
