"""The base class of steps that use the control API. It substitutes variables in the step's arguments and options."""

from typing import Any

from bulkport.exchange import Exchange
from bulkport.scenario.model import Step
from bulkport.scenario.party import Party
from bulkport.scenario.variables import Variables


class ApiStep:
    def __init__(self, exchange: Exchange, step: Step, variables: Variables, parties: dict[str, Party]) -> None:
        self._exchange, self._step, self._variables, self._parties = exchange, step, variables, parties
        self._arguments: dict[str, Any] = {
            placeholder: variables.substitute_references(argument) for placeholder, argument in step.arguments.items()
        }
        self._options: dict[str, Any] = {
            key: variables.substitute_references(value) for key, value in step.details.options.items()
        }
        self._series = self._arguments.get("series", variables.values["series"]).replace(" ", "")
        self._exchange_name: str | None = self._arguments.get("exchange")

    @property
    def _party(self) -> Party:
        return self._parties[self._arguments["party"]]

    @property
    def _risk_limit_name(self) -> str:
        return str(
            self._arguments["risk"]
            if ":" in self._arguments["risk"]
            else self._variables.values[self._arguments["risk"]]
        )
