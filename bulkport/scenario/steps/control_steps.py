"""The steps that change the exchange through the control API. Each public method has the name of its action in the
grammar."""

import json
from datetime import datetime
from typing import Any
from urllib.parse import quote

from bulkport.exchange import Json
from bulkport.runner.errors import CaseFailedError
from bulkport.scenario.grammar import ABSENT, parse_boolean_flag, parse_duration_seconds
from bulkport.scenario.steps.api_step import ApiStep
from bulkport.scenario.steps.message_builder import build_step_message, encode_body, parse_raw_fields
from bulkport.scenario.steps.multileg_fields import negate_price
from fixspec import codec
from fixspec.builder.fields import Size
from fixspec.message import Message
from fixspec.message_types import MsgType
from fixspec.names import HEADER_TAGS


def _parse_contract_count(text: str) -> int:
    if not text.isdecimal() or len(text) > 18:
        raise CaseFailedError(f"{text[:40]} is not a whole number of contracts")
    return int(text)


def _parse_size(text: str) -> Size:
    """Return the quantity `text`: a string if it has a fraction, which the exchange validates, or else an int."""
    return text if "." in text else _parse_contract_count(text)


class ControlSteps(ApiStep):
    def _get_int_options(self, *keys: str) -> dict[str, Any]:
        return {key: int(self._options[key]) for key in keys if key in self._options}

    def set_away_quote(self) -> None:
        away_quote: dict[str, Any] = {}
        for side, placeholder in (("bid", "abb"), ("offer", "abo")):
            size, _, price = self._arguments[placeholder].rpartition(" @ ")
            if price != "-":
                away_quote |= {side: price} | ({f"{side}_size": _parse_contract_count(size)} if size else {})
        self._exchange.set_away(self._series, **away_quote)

    def release_away_quote(self) -> None:
        self._exchange.release_away(self._series)

    def set_state(self) -> None:
        """Set the trading state of the step's series."""
        self._exchange.set_state(self._arguments["state"], self._series, self._exchange_name)

    def set_all_states(self) -> None:
        """Set the trading state of every series."""
        self._exchange.set_state(self._arguments["state"], exchange=self._exchange_name)

    def advance_clock(self) -> None:
        if "time" in self._arguments:
            self._exchange.advance_clock(to=datetime.fromisoformat(self._arguments["time"]))
        else:
            self._exchange.advance_clock(parse_duration_seconds(self._arguments["duration"]))

    def set_clock_frozen(self) -> None:
        self._exchange.freeze_clock(self._arguments["verb"] == "stops")

    def enter_house_order(self) -> None:
        side, size, price = (
            self._arguments["verb"][:-1],
            _parse_size(self._arguments["size"]),
            self._arguments.get("price"),
        )
        self._record_house_order(
            self._exchange.house_order(
                side,
                self._step.legs or self._series,
                size,
                price,
                exchange=self._exchange_name,
                **self._get_typed_options(),
            )
        )

    def enter_house_cross(self) -> None:
        side, size, price = self._arguments["verb"], _parse_size(self._arguments["size"]), self._arguments["price"]
        self._record_house_order(
            self._exchange.house_cross(
                side,
                self._step.legs or self._series,
                size,
                price,
                exchange=self._exchange_name,
                **self._get_typed_options(),
            )
        )

    def _list_auctions(self) -> list[Json]:
        exchanges = self._exchange.list_exchanges()
        return [auction for exchange in exchanges for auction in self._exchange.auctions(exchange["name"])]

    def _find_auction(self) -> Json:
        name, auctions = self._arguments["id"], self._list_auctions()
        auction = next(
            (candidate for candidate in auctions if candidate["order"]["client_id"] == self._variables.values[name]),
            None,
        )
        if auction is None:
            raise CaseFailedError(f"no auction is running for {name}; `clock stops` keeps one open")
        return auction

    def name_auction(self) -> None:
        """Bind the step's `name` variable to the auction id of the step's target auction."""
        self._variables.values[self._arguments["name"]] = str(self._find_auction()["id"])

    def enter_house_response(self) -> None:
        """Enter an auction response from the exchange's own (house) account. The step's price is relative to the
        auctioned order's legs, so the price is negated if the book stores those legs with their sides reversed."""
        auction, price = self._find_auction(), self._arguments["price"]
        if auction["order"]["mirrored"]:
            price = negate_price(price)
        self._record_house_order(
            self._exchange.respond(auction["id"], price, _parse_size(self._arguments["size"]), **self._options)
        )

    def _get_typed_options(self) -> Json:
        """Return the step's options, with each flag option converted to a bool."""
        option_types = self._step.syntax.options
        return {
            key: parse_boolean_flag(value) if option_types[key] == "FLAG" else value
            for key, value in self._options.items()
        }

    def _record_house_order(self, order: Json) -> None:
        if order["status"] == "rejected":
            rejection = order["events"][-1]
            raise CaseFailedError(f"the house's order was rejected: {rejection['text']} [{rejection['rule']}]")
        self._bind_order_name(order)

    def _bind_order_name(self, order: Json) -> None:
        if name := self._arguments.get("name"):
            if not isinstance(order, dict) or "client_id" not in order:
                raise CaseFailedError(f"the call created no order for {name} to name")
            self._variables.values[name] = order["client_id"]
            self._variables.steps[name] = self._step

    def call_route(self) -> None:
        """Send the control API request that the step's `route` and `json` options specify."""
        method, _, path = self._options.get("route", "").partition(" ")
        for placeholder, find_id in (("{order_id}", self._find_order_id), ("{trade_id}", self._find_trade_id)):
            path = (
                path.replace(placeholder, str(find_id())) if placeholder in path and "id" in self._arguments else path
            )
        try:
            body = json.loads(self._options.get("json", "null"))
        except (ValueError, RecursionError) as error:
            raise CaseFailedError(f"`json` is not JSON: {error}") from None
        if not path:
            raise CaseFailedError("it needs a `route`, such as PUT /state")
        self._bind_order_name(self._exchange.request(method.upper(), path, body))

    def list_series(self) -> None:
        """Create an exchange listing for the step's option series, so that the series can be traded."""
        self._exchange.list_series(self._series)

    def _find_owner_port(self, name: str) -> str | None:
        """Return the port of the party whose step defined `name`, or None. A client chooses its ClOrdIDs, so another
        port may have the same ones."""
        step = self._variables.steps.get(name)
        party = self._parties.get(step.arguments.get("party", "")) if step else None
        return party.port if party else None

    def _find_order_id(self) -> int:
        name, side = self._arguments["id"], self._options.get("side")
        order_ids = [
            order["id"]
            for order in self._exchange.orders(self._find_owner_port(name))
            if self._variables.has_client_id(name, order["client_id"], order["series"])
            and side in (None, order["side"])
        ]
        if len(order_ids) != 1:
            problem = "more than one; add {side: buy} or {side: sell}" if order_ids else "no open order or quote"
            raise CaseFailedError(f"{name} names {problem}")
        return int(order_ids[0])

    def _list_trade_cl_ord_ids(self, trade: Json) -> list[str]:
        """Return each side's ClOrdID(11) at the execution time of `trade`. A corrected trade stores the ClOrdIDs at the
        time of the correction, so the original ClOrdIDs are read from the order history."""
        if trade["status"] != "corrected":
            return [side["client_id"] for side in trade["sides"]]
        return [
            event["order"]["client_id"]
            for side in trade["sides"]
            for event in self._exchange.story(side["order_id"])["events"]
            if event["kind"] == "filled" and event["fill"]["trade_id"] == trade["id"]
        ]

    def _find_trade_id(self) -> int:
        name, skip_count = self._arguments["id"], int(self._options.get("back", 0))
        for trade in self._exchange.trades(port=self._find_owner_port(name)):
            is_own_trade = trade["status"] != "busted" and any(
                self._variables.has_client_id(name, cl_ord_id, trade["series"])
                for cl_ord_id in self._list_trade_cl_ord_ids(trade)
            )
            is_in_leg = self._options.get("leg") in (None, trade["series"])
            if is_own_trade and is_in_leg and (skip_count := skip_count - 1) < 0:
                return int(trade["id"])
        raise CaseFailedError(f"no unbusted trade for order {name}")

    def fill_order(self) -> None:
        size = _parse_size(self._arguments["size"]) if "size" in self._arguments else None
        self._exchange.fill(self._find_order_id(), size, self._arguments.get("price"))

    def force_cancel(self) -> None:
        self._exchange.cancel(self._find_order_id(), self._options.get("text"))

    def _is_repeatable_report(self, message: Message) -> bool:
        """Return True if `message` is a report that a client can recognize by its ExecID(17), and is not a repeat."""
        is_report = message.type in (MsgType.EXECUTION_REPORT, MsgType.TRADE_CANCEL_CORRECT)
        return is_report and message.get(17) not in (None, "0") and message.get(97) != "Y"

    def _find_report(self) -> tuple[str, Message]:
        """Return the port and the report that the step names."""
        name, skip_count = self._arguments["id"], int(self._options.get("back", 0))
        party_ports = {party.port for party in self._parties.values()}
        for item in reversed(self._exchange.messages(chain=self._variables.values[name], direction="out")):
            report = Message(item["raw"])
            if (
                item["port"] in party_ports
                and self._is_repeatable_report(report)
                and (skip_count := skip_count - 1) < 0
            ):
                return item["port"], report
        raise CaseFailedError(f"no such report for order {name}")

    def repeat_report(self) -> None:
        """Send the step's report again under a new MsgSeqNum(34), with PossResend(97)=Y."""
        port, report = self._find_report()
        body = [(tag, codec.from_wire(value)) for tag, value in report.pairs if tag not in HEADER_TAGS and tag != 10]
        self._exchange.send(port, report.type, [(97, "Y"), *body])

    def bust_trade(self) -> None:
        self._exchange.bust(self._find_trade_id())

    def correct_trade(self) -> None:
        self._exchange.correct(self._find_trade_id(), _parse_size(self._arguments["size"]), self._arguments["price"])

    def reject_next_order(self) -> None:
        port = self._party.port if "party" in self._arguments else None
        text, count = self._options.get("text", "rejected by the tester"), int(self._options.get("count", 1))
        self._exchange.reject_next(text, port, count, self._arguments["request"].lower())

    def add_auto_response(self) -> None:
        reply_options = self._options | self._get_int_options("parts", "percent", "delay_ms", "interval_ms")
        reply_id = self._exchange.add_reply(self._party.port, **reply_options)
        if "name" in self._arguments:
            self._variables.values[self._arguments["name"]] = str(reply_id)

    def remove_auto_responses(self) -> None:
        reply_name = self._arguments.get("reply")
        reply_id = reply_name and codec.parse_unsigned_int(self._variables.values.get(reply_name, reply_name))
        if reply_name and reply_id is None:
            raise CaseFailedError(f"{reply_name} does not name a standing reply")
        self._exchange.remove_replies(self._party.port, reply_id)

    def _post_message(self, route: str, msg_type: str, pairs: codec.FieldPairs, **extra_fields: bool) -> Json:
        body = {"type": msg_type, "fields": [(tag, codec.from_wire(value)) for tag, value in pairs], **extra_fields}
        response: Json = self._exchange.request("POST", f"/ports/{quote(self._party.port, safe='')}/{route}", body)
        return response

    def _save_fields(self, message: Message) -> None:
        """Bind each name in the step's `save` option to its field in `message`, or to "" if the field is absent.
        Several names for one tag take its values in order."""
        values_by_tag = {tag: iter(message.all(tag)) for tag in self._step.details.saves.values()}
        self._variables.values |= {name: next(values_by_tag[tag], "") for name, tag in self._step.details.saves.items()}

    def save_request_fields(self) -> None:
        if (request := self._variables.requests.get(name := self._arguments["id"])) is None:
            raise CaseFailedError(f"{name} does not name a request that a party sent")
        self._save_fields(request)

    def inject_message(self) -> None:
        msg_type, details, party = self._arguments["message"], self._step.details, self._party
        # A scripted port stands for another venue, whose repeating groups no dialect describes.
        layout = None if self._exchange.port(party.port)["type"] == "scripted" else party.dialect
        pairs = encode_body(msg_type, details.build_group_entry(), self._variables, layout)
        pairs = [pair for pair in pairs if pair[1]] + parse_raw_fields(details.options.get("raw"), self._variables)
        sent_messages = self._post_message("send", msg_type, pairs)["messages"]
        if details.saves:
            self._save_fields(Message(sent_messages[0]["raw"]))

    def submit_request(self) -> None:
        party, variables = self._party, self._variables
        msg_type, pairs, request_id = build_step_message(self._step, variables, party.dialect, party.capacity)
        self._post_message("submit", msg_type, pairs, exact=True)
        if name := self._arguments.get("name"):
            request = Message(codec.encode(party.dialect.version.begin_string, [(35, msg_type), *pairs]))
            variables.values[name], variables.requests[name], variables.steps[name] = request_id, request, self._step

    def _build_fault_options(self) -> dict[str, Any]:
        match = self._step.details.fields
        fault_options = self._options | self._get_int_options(
            "ms", "seed", *(["times"] if self._options.get("times", "").isdigit() else [])
        )
        if "probability" in fault_options:
            fault_options["probability"] = float(fault_options["probability"])
        fields = {str(tag): self._variables.substitute_references(value) for tag, value in match.items()}
        for option_name, values in self._step.details.edits.items():
            fault_options[option_name] = {
                str(tag): None if value == ABSENT else self._variables.substitute_references(value)
                for tag, value in values.items()
            }
        return fault_options | {"match": fields}

    def inject_fault(self) -> None:
        fault_kind, fault_options = self._arguments["fault"], self._build_fault_options()
        self._party.prepare_for_fault()
        fault_id = self._exchange.fault(self._party.port, fault_kind, **fault_options)
        self._party.record_fault(fault_id, fault_kind, fault_options)

    def clear_faults(self) -> None:
        self._exchange.clear_faults(self._party.port)
        self._party.has_silencing_fault = False

    def _clear_hold_faults(self, port_name: str) -> None:
        for fault in self._exchange.port(port_name)["faults"]:
            if fault["kind"] == "hold":
                self._exchange.clear_faults(port_name, fault["id"])

    def release_requests(self) -> None:
        """Clear the party's `hold` faults and no others, so that another fault can affect the responses."""
        self._clear_hold_faults(self._party.port)

    def set_seq_nums(self) -> None:
        self._exchange.set_sequence(self._party.port, **self._get_int_options("next_in", "next_out"))

    def add_risk_limit(self) -> None:
        options = self._options
        efids = options.get("efid") or [
            self._variables.substitute_references(efid) for efid in self._step.details.lists["efids"]
        ]
        limit_arguments = options["counter"], options["limit"], options.get("root")
        limit_name = self._exchange.add_risk_limit(
            efids, *limit_arguments, exchange=self._exchange_name, **self._get_int_options("window_ms")
        )
        if "name" in self._arguments:
            self._variables.values[self._arguments["name"]] = limit_name

    def set_risk_count(self) -> None:
        self._exchange.set_risk_count(self._risk_limit_name, self._arguments["amount"], self._exchange_name)

    def change_risk_limit(self) -> None:
        """Trip, reset or remove the step's risk limit, according to the step's `verb` argument."""
        exchange = self._exchange
        method_by_verb = {
            "trips": exchange.trip_risk_limit,
            "resets": exchange.reset_risk_limit,
            "removes": exchange.remove_risk_limit,
        }
        method_by_verb[self._arguments["verb"]](self._risk_limit_name, self._exchange_name)
