"""The steps that verify a party's positions and P&L through the control API. Each public method has the name of its
action in the grammar."""

from decimal import Decimal, InvalidOperation
from typing import Final

from bulkport.control.accounting import describe_worst_fills
from bulkport.exchange import Json
from bulkport.runner.errors import CaseFailedError
from bulkport.scenario.grammar import parse_duration_seconds
from bulkport.scenario.steps.inspection_steps import InspectionSteps

PNL_ACTIONS: Final = frozenset(
    {"check_pnl", "check_drawdown", "check_requote_latency", "check_totals", "check_position"}
)


class PnlSteps(InspectionSteps):
    account: tuple[str, str] | None = None  # the EFID and currency that the step has read, for the report

    def _pop_efid(self) -> str:
        return str(self._options.pop("efid", None) or self._exchange.port(self._party.port)["efid"])

    def _fetch_pnl(self) -> Json:
        pnl = self._exchange.pnl(self._pop_efid(), self._options.pop("currency", None))
        self.account = pnl["efid"], pnl["currency"]
        return pnl

    def _check_bound(self, name: str, key: str, relation: str) -> None:
        """Fail unless the value `key` of the party's P&L, called `name`, is strictly above or below the step's amount,
        as `relation` says."""
        pnl, bound = self._fetch_pnl(), self._arguments["amount"]
        try:
            difference = Decimal(pnl[key]) - Decimal(bound)
            is_satisfied = difference > 0 if relation == "above" else difference < 0
        except InvalidOperation:
            raise CaseFailedError(f"{bound[:40]!r} is not a number") from None
        if not is_satisfied:
            reason = f"the {name} of {pnl['efid']} is {pnl[key]} {pnl['currency']}{describe_worst_fills(pnl)}"
            raise CaseFailedError(reason, [(name, f"{relation} {bound}", pnl[key])])

    def check_pnl(self) -> None:
        self._check_bound("P&L", "total_pnl", self._arguments["verb"].lower())

    def check_drawdown(self) -> None:
        self._check_bound("drawdown", "max_drawdown", "below")

    def check_requote_latency(self) -> None:
        pnl, bound = self._fetch_pnl(), self._arguments["duration"]
        latency = pnl["requote_latency"]
        if latency["max_ms"] is None:
            raise CaseFailedError(f"no underlying has moved while {pnl['efid']} had quotes in it")
        if latency["unanswered_count"] or latency["max_ms"] >= parse_duration_seconds(bound) * 1000:
            actual = "no response" if latency["unanswered_count"] else f"{latency['max_ms']:g} ms"
            raise CaseFailedError(f"{pnl['efid']} was slow to requote", [("requote latency", f"below {bound}", actual)])

    def check_totals(self) -> None:
        pnl = self._fetch_pnl()
        markouts = {
            f"markout_{row['seconds']}s": row["amount"] if row["fill_count"] else None for row in pnl["markouts"]
        }
        self._require_expected_values(pnl | markouts, f"the totals of {pnl['efid']} differ")

    def check_position(self) -> None:
        efid = self._pop_efid()
        no_position = dict.fromkeys(self._options, 0) | {"average_price": None, "mark_price": None}
        position = next(iter(self._exchange.positions(efid, self._series)), no_position)
        if "currency" in position:
            self.account = efid, str(position["currency"])
        self._require_expected_values(position, f"the position of {efid} in {self._series} differs")
