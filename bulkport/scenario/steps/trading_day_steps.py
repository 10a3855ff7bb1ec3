"""The steps for a trading day's events. Each public method has the name of its action in the grammar."""

from bulkport.exchange import Json
from bulkport.scenario.grammar import parse_boolean_flag
from bulkport.scenario.played_party import PlayedParty
from bulkport.scenario.steps.market_steps import MarketSteps
from fixspec.dictionary.user_dictionary import get_dialect_setting


class TradingDaySteps(MarketSteps):
    def set_class_state(self) -> None:
        self._exchange.set_class_state(self._root, self._arguments["state"], self._exchange_name)

    def delist_series(self) -> None:
        self._exchange.delist_series(self._series, self._exchange_name)

    def adjust_class(self) -> None:
        self._exchange.adjust_class(self._root, self._arguments["new_root"])

    def end_day(self) -> None:
        flag = self._options.get("reset_sequence_numbers")
        self._exchange.end_day(None if flag is None else parse_boolean_flag(flag))

    def fail_over(self) -> None:
        """Fail over, and give each played party the active address for its next Logon."""
        self._exchange.fail_over([party.session for party in self._parties.values() if isinstance(party, PlayedParty)])

    def add_port(self) -> None:
        """Add the port of the step's party, in the party's FIX version and dialect."""
        party = self._party
        settings: Json = {"fix": party.dialect.version.name, **get_dialect_setting(party.dialect.name)}
        if self._exchange_name:  # the party already has the first exchange's TargetCompID(56)
            settings |= {"exchange": self._exchange_name, "target_comp_id": self._exchange.comp_id}
        port = self._exchange.add_port(party.port, **settings, **self._options)
        party.capacity, party.efid = port["capacity"], port["efid"]
