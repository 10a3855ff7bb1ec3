"""The `PARTY has ...` steps. An external party's operator is asked, and a played party's reports are added up."""

from collections.abc import Mapping, Sequence
from decimal import Decimal

from bulkport.external.client_context import AVERAGE_PRICE_TOLERANCE
from bulkport.external.operators.protocol import parse_number
from bulkport.runner.errors import CaseFailedError, CaseSkippedError
from bulkport.scenario.external.party import ExternalParty
from bulkport.scenario.external.quotes import select_quote_sides
from bulkport.scenario.external.requests import get_instrument
from bulkport.scenario.external.steps import ExternalSteps
from bulkport.scenario.model import Step
from bulkport.scenario.party import Party
from bulkport.scenario.report_ledger import ReportLedger
from bulkport.scenario.variables import Variables

QUESTION_BY_ACTION = {"query_position": "position", "query_open_size": "open", "query_average_price": "average_price"}
NO_OPERATOR = "it needs --driver or a terminal"
_POSITION_TEXT = "What is your system's net position in {}, in contracts (short is negative)?"
_TEXT_BY_QUESTION = {
    "open": "How much of {} does your system show as open or pending?",
    "average_price": "What average price does your system show for the fills of {}?",
}


class QuerySteps:
    def __init__(
        self, variables: Variables, parties: Mapping[str, Party], external_steps: Mapping[str, ExternalSteps]
    ) -> None:
        self._variables, self._parties, self._external_steps = variables, parties, external_steps
        # By party and series: the position when the scenario began, or the reason that it is unknown.
        self._initial_positions: dict[tuple[str, str], Decimal | CaseSkippedError] = {}

    def _get_series(self, step: Step) -> str:
        return self._variables.substitute_references(step.arguments.get("series", "$series"))

    def query_initial_positions(self, steps: Sequence[Step]) -> None:
        """Ask for each external party's position in every series that `steps` query and whose name is known by now,
        unless it was asked for before."""
        for step in steps:
            party = self._parties.get(step.arguments.get("party", ""))
            if step.syntax.action != "query_position" or not isinstance(party, ExternalParty):
                continue
            is_series_known = all(name.value in self._variables.values for name in step.used_names)
            if (
                is_series_known
                and (key := (party.name, series := self._get_series(step))) not in self._initial_positions
            ):
                try:
                    self._require_operator(party)
                    answer = party.session.ask_operator("position", _POSITION_TEXT.format(series), series=series)
                    self._initial_positions[key] = answer
                except CaseSkippedError as error:
                    self._initial_positions[key] = error

    def _require_operator(self, party: ExternalParty) -> None:
        if not party.session.client.has_operator:
            raise CaseSkippedError(NO_OPERATOR)

    def _get_price_tolerance(self, step: Step) -> Decimal:
        """Return half a cent, or half of the last decimal place of the Price(44) of the step's order if that is
        less."""
        request = self._variables.requests.get(step.arguments["id"])
        price = (request and request.get(44)) or ""
        digit_count = len(price.partition(".")[2].rstrip("0"))
        return min(AVERAGE_PRICE_TOLERANCE, Decimal("0.5").scaleb(-digit_count))

    def execute_step(self, step: Step) -> None:
        """Fail unless the party of `step` has the step's amount. Raise CaseSkippedError if that cannot be queried."""
        party, question = self._parties[step.arguments["party"]], QUESTION_BY_ACTION[step.syntax.action]
        amount = self._variables.substitute_references(step.arguments["amount"])
        if (expected := parse_number(amount)) is None:
            raise CaseFailedError(f"{amount[:40]!r} is not a number")
        tolerance = self._get_price_tolerance(step) if question == "average_price" else Decimal(0)
        if isinstance(party, ExternalParty):
            self._ask_operator(party, step, question, expected, tolerance)
        elif abs((actual := self._compute_from_reports(party, step, question)) - expected) > tolerance:
            raise CaseFailedError(f"{party.name}'s reports give {actual}", [(question, amount, str(actual))])

    def _find_quote_key(self, step: Step) -> tuple[str, str] | None:
        """Return (series, bid or offer) of the quote that `step` names, or None if it names an order."""
        name = step.arguments["id"]
        if (quote := self._variables.quotes.get(name)) is None:
            return None
        side = {"buy": "bid", "sell": "offer"}.get(step.details.options.get("side", ""))
        keys = [key for key in select_quote_sides(quote) if side in (None, key[1])]
        if len(keys) != 1:
            raise CaseFailedError(f"{name} names {len(keys)} sides of quotes; add {{side: buy}} or {{side: sell}}")
        return keys[0]

    def _compute_from_reports(self, party: Party, step: Step, question: str) -> Decimal:
        party.receive_pending_messages()
        reports = party.list_reports()
        if question == "position":
            return ReportLedger(reports).get_position(self._get_series(step))
        name, unreported_size = step.arguments["id"], Decimal(0)
        cl_ord_id = self._variables.values[name]
        if quote_key := self._find_quote_key(step):  # a quote has no report until it trades or ends
            side, entry = select_quote_sides(self._variables.quotes[name])[quote_key]
            cl_ord_id, unreported_size = entry.get(299) or "", side.size or Decimal(0)
            if name in self._variables.quote_ids:  # on BOE, the quotes of one message share their id
                cl_ord_id = self._variables.values[name]
                reports = [report for report in reports if get_instrument(report) == quote_key[0]]
            reports = [report for report in reports if report.has(54, "Buy" if quote_key[1] == "bid" else "Sell")]
        ledger = ReportLedger(reports)
        if question == "average_price":
            return ledger.compute_average_price(cl_ord_id)
        order = ledger.find_order(cl_ord_id)
        return order.leaves_qty if order.last_report else unreported_size

    def _ask_operator(
        self, party: ExternalParty, step: Step, question: str, expected: Decimal, tolerance: Decimal
    ) -> None:
        self._require_operator(party)
        session, parameters = party.session, dict[str, object]()
        if question == "position":
            series = parameters["series"] = self._get_series(step)
            initial_position = self._initial_positions[party.name, series]
            if isinstance(initial_position, CaseSkippedError):
                raise initial_position
            text, expected = _POSITION_TEXT.format(series), initial_position + expected
        elif question == "open" and (quote_key := self._find_quote_key(step)):
            question, parameters = "quote_size", {"series": quote_key[0], "side": quote_key[1]}
            text = _TEXT_BY_QUESTION["open"].format(f"its {quote_key[1]} in {quote_key[0]}")
        elif names := self._external_steps[party.name].find_order_name(self._variables.values[step.arguments["id"]]):
            parameters["order"], text = names[0], _TEXT_BY_QUESTION[question].format(names[1])
        else:
            raise CaseSkippedError(f"the operator was not instructed to send {step.arguments['id']} as an order")
        is_silenced = any(fault["kind"] == "silent" for fault in session.get_port()["faults"])
        if not is_silenced and (not session.is_expected_offline or session.is_logged_on()):
            session.confirm_delivery()
        session.ask_operator(question, text, lambda: expected, tolerance, **parameters)
