"""The steps that verify the exchange's state through the control API. Each public method has the name of its action in
the grammar."""

from decimal import Decimal, InvalidOperation
from itertools import zip_longest

from bulkport.exchange import Json
from bulkport.legs import is_strategy
from bulkport.runner.errors import CaseFailedError
from bulkport.scenario.grammar import parse_boolean_flag
from bulkport.scenario.parsing.yaml_document import format_suggestion
from bulkport.scenario.steps.api_step import ApiStep


def is_same_number(expected: str, actual: object) -> bool:
    try:
        return Decimal(expected) == Decimal(str(actual))
    except InvalidOperation:
        return False


def _format_book_row(size: object, price: str, display_price: str | None, client_id: str | None) -> str:
    display = " hidden" if display_price is None else "" if display_price == price else f" shown {display_price}"
    return f"{size} @ {price}{display}" + (f" for {client_id}" if client_id else "")


def _negate_price(price: str | None) -> str | None:
    return price and format(0 - Decimal(price), "f")


def _invert_book(book: Json) -> Json:
    """Return the strategy `book` for the same legs with every side reversed: bids and offers are swapped, and prices
    are negated."""
    return {
        side: [
            row | {key: _negate_price(row[key]) for key in ("price", "display_price")} for row in book[opposite_side]
        ]
        for side, opposite_side in (("bids", "offers"), ("offers", "bids"))
    }


def _format_lockout(lockout: Json) -> str:
    attributes = (f"{key} {lockout[key]}" for key in ("root", "custom_group", "rule") if lockout[key] is not None)
    return ", ".join([f"efid {' '.join(lockout['efids'])}", *attributes])


class InspectionSteps(ApiStep):
    def check_auto_responses(self) -> None:
        count, expected = len(self._exchange.replies(self._party.port)), self._arguments["count"]
        if count != int(expected):
            raise CaseFailedError(f"{self._party.name} has {count}", [("standing replies", expected, str(count))])

    def check_risk_limit(self) -> None:
        self._require_expected_values(
            self._exchange.risk_limit(self._risk_limit_name, self._exchange_name),
            f"the risk limit {self._risk_limit_name} differs",
        )

    def check_lockout(self) -> None:
        def matches_option(lockout: Json, key: str, expected: str) -> bool:
            if key == "efid":
                return expected in lockout["efids"]
            return is_same_number(expected, lockout[key]) if key == "custom_group" else lockout[key] == expected.upper()

        lockouts, expects_lockout = self._exchange.lockouts(self._exchange_name), self._arguments["verb"] == "a"
        matching = [
            candidate
            for candidate in lockouts
            if all(matches_option(candidate, *pair) for pair in self._options.items())
        ]
        if bool(matching) != expects_lockout:
            expected_text = ", ".join(f"{key} {value}" for key, value in self._options.items()) or "(any)"
            actual_text = "; ".join(map(_format_lockout, (matching or lockouts)[:10])) or "(none)"
            reason = "no lockout fits" if expects_lockout else "there is such a lockout"
            raise CaseFailedError(reason, [("lockout", expected_text if expects_lockout else "(none)", actual_text)])

    def _compare_book_row(
        self, expected_row: dict[str, str] | None, actual_order: Json | None
    ) -> tuple[str, str] | None:
        received = actual_order and _format_book_row(
            actual_order["size"], actual_order["price"], actual_order["display_price"], actual_order["client_id"]
        )
        if expected_row is None:
            return "(nothing)", str(received)
        size, price = (
            self._variables.substitute_references(expected_row["size"]),
            self._variables.substitute_references(expected_row["price"]),
        )
        display_price = (
            None
            if "hidden" in expected_row
            else self._variables.substitute_references(expected_row.get("shown", expected_row["price"]))
        )
        client_id = self._variables.values[expected_row["id"]] if "id" in expected_row else None
        if (
            actual_order
            and is_same_number(size, actual_order["size"])
            and is_same_number(price, actual_order["price"])
            and (
                actual_order["display_price"] is None
                if display_price is None
                else is_same_number(display_price, actual_order["display_price"])
            )
            and (client_id is None or self._variables.has_client_id(expected_row["id"], actual_order["client_id"]))
        ):
            return None
        return _format_book_row(size, price, display_price, client_id), str(received or "(nothing)")

    def _fetch_book(self) -> Json:
        """Return the order book of the step's series or strategy, fetched from the control API. A strategy's sides and
        prices are relative to the legs as the scenario defines them."""
        if legs := self._step.legs:
            book = self._exchange.strategy(legs, self._exchange_name)
            return _invert_book(book) if min(legs).side == "sell" else book
        fetch_book = self._exchange.strategy if is_strategy(self._series) else self._exchange.book
        return fetch_book(self._series, self._exchange_name)

    def check_book(self) -> None:
        book, differences = self._fetch_book(), []
        for side, rows in (self._step.details.rows or {"bids": [], "offers": []}).items():
            for number, (row, order) in enumerate(zip_longest(rows, book[side]), 1):
                if difference := self._compare_book_row(row, order):
                    differences.append((f"{side[:-1]} {number}", *difference))
        if differences:
            raise CaseFailedError(f"the book of {self._series} differs", differences)

    def check_state(self) -> None:
        state = self._exchange.book(self._series, self._exchange_name)["state"]
        if state != self._arguments["state"]:
            raise CaseFailedError(f"{self._series} is {state}", [("state", self._arguments["state"], state)])

    def check_obligations(self) -> None:
        obligations_by_member = {
            obligation["member"]: obligation
            for obligation in self._exchange.request("GET", "/obligations", exchange=self._exchange_name)
        }
        member = self._arguments["member"]
        if member not in obligations_by_member:
            raise CaseFailedError(
                f"no obligations are reported for {member}{format_suggestion(member, obligations_by_member)}"
            )
        self._require_expected_values(obligations_by_member[member], f"the obligations of {member} differ")

    def _require_expected_values(self, actual_values: Json, failure_reason: str) -> None:
        differences = []
        for key, expected in self._options.items():
            actual = actual_values[key]
            if isinstance(actual, bool):
                if actual != parse_boolean_flag(expected):
                    differences.append((key, expected, "yes" if actual else "no"))
            elif not is_same_number(expected, actual):
                differences.append((key, expected, "(none)" if actual is None else str(actual)))
        if differences:
            raise CaseFailedError(failure_reason, differences)
