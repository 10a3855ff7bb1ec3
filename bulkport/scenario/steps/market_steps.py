"""The steps that change or verify the simulated market. Each public method has the name of its action in the
grammar."""

from typing import Any

from bulkport.runner.errors import CaseFailedError
from bulkport.scenario.steps.inspection_steps import InspectionSteps, is_same_number
from fixspec.builder.defaults import get_root


class MarketSteps(InspectionSteps):
    @property
    def _root(self) -> str:
        """The step's root. The default is the root of the scenario's series."""
        return str(self._arguments.get("root") or get_root(self._series))

    def _get_float_options(self) -> dict[str, Any]:
        try:
            return {key: float(value) for key, value in self._options.items()}
        except ValueError as error:
            raise CaseFailedError(f"a detail is not a number: {error}") from None

    def set_underlying(self) -> None:
        self._exchange.set_underlying(self._root, self._arguments.get("price"), **self._get_float_options())

    def add_market_event(self) -> None:
        self._exchange.add_market_event(self._root, self._arguments["event"].lower(), **self._get_float_options())

    def check_underlying(self) -> None:
        self._require_expected_values(
            self._exchange.get_underlying(self._root), f"the underlying of {self._root} differs"
        )

    def check_nbbo(self) -> None:
        nbbo, differences = self._exchange.get_nbbo(self._series), []
        for side, placeholder in (("bid", "abb"), ("offer", "abo")):
            size, _, price = self._arguments[placeholder].rpartition(" @ ")
            has_price = nbbo[side] is None if price == "-" else is_same_number(price, nbbo[side])
            if not has_price or (size and not is_same_number(size, nbbo[f"{side}_size"])):
                actual = "-" if nbbo[side] is None else f"{nbbo[f'{side}_size']} @ {nbbo[side]}"
                differences.append((side, self._arguments[placeholder], actual))
            if (names := self._step.details.lists.get(key := f"{side}_exchanges")) is not None:
                expected_names = sorted(self._variables.substitute_references(name).upper() for name in names)
                if expected_names != sorted(nbbo[key]):
                    differences.append((key, ", ".join(expected_names), ", ".join(nbbo[key]) or "(none)"))
        if differences:
            raise CaseFailedError(f"the NBBO of {self._series} differs", differences)
