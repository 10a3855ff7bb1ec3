"""Convert a control API call to a scenario step. A call that no step syntax fully expresses becomes a raw call."""

import json
from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from bulkport.fixlog.fields import get_field_role
from bulkport.record.events import LAST_CONFIGURED_REPLY, ControlCall, OrderRef
from bulkport.record.parties import Party
from bulkport.record.symbol_table import SymbolTable, escape_literal, get_field_key, is_valid_token
from bulkport.record.yaml_writer import DraftStep
from bulkport.scenario.grammar import ABSENT
from fixspec.codec import parse_unsigned_int
from fixspec.names import resolve_tag

_HOUSE_ORDER_DEFAULTS = {"time_in_force": "day", "routing": "book"}  # the only values that the step syntax can express
_REPLY_DEFAULTS = {"parts": 1, "percent": 100, "delay_ms": 0, "interval_ms": 0}
_REPLY_KEYS = ("kind", "symbol", "side", *_REPLY_DEFAULTS, "market_price", "text")
_PATH_PLACEHOLDERS = {"orders": "{order_id}", "trades": "{trade_id}"}


def format_iso_time(api_time: object) -> str:
    """Return `api_time`, which is text or epoch seconds, in ISO 8601 format. Raise ValueError if `api_time` is
    invalid."""
    if isinstance(api_time, int | float):
        return datetime.fromtimestamp(api_time, UTC).isoformat()
    return datetime.fromisoformat(str(api_time)).isoformat()


def _require_token(token_type: str, value: object) -> str:
    if not is_valid_token(token_type, value):
        raise ValueError(token_type)
    return str(value)


def _format_away_side(body: dict[str, Any], side: str) -> str:
    price, size = body.get(side), body.get(f"{side}_size")
    return "-" if price is None or size == 0 else _require_token("ABB", f"{size} @ {price}" if size else price)


class ControlStepBuilder:
    def __init__(self, symbols: SymbolTable, find_party: Callable[[str], Party | None]) -> None:
        self._symbols, self._find_party = symbols, find_party
        self._house_orders: dict[str, tuple[DraftStep, str | None]] = {}  # by id, each house order's step and name
        self._last_auction_step: DraftStep | None = (
            None  # the latest step with which the house may have started an auction
        )
        self._auto_response_steps: dict[str, DraftStep] = {}  # by ID, the step that added each auto-response rule
        self._last_auto_response_id = LAST_CONFIGURED_REPLY
        self.max_delay_ms = 0

    def _get_order_name(self, order: OrderRef) -> str | None:
        if party := self._find_party(order.port):
            return self._symbols.find_party_id_name(party.name, 11, order.cl_ord_id)
        step, name = self._house_orders.get(order.cl_ord_id, (None, None))
        if step and not name:
            self._house_orders[order.cl_ord_id] = step, (name := self._ensure_step_name(step))
        return name

    def _ensure_step_name(self, step: DraftStep, prefix: str = "house") -> str:
        if " as " not in step.sentence:
            step.sentence += f" as {self._symbols.generate_name(prefix)}"
        return step.sentence.rpartition(" as ")[2]

    def _format_series_clause(self, symbol: str, preposition: str = " in ") -> str:
        return "" if symbol == self._symbols.series else preposition + _require_token("SERIES", symbol)

    def _build_fault_step(self, party: Party, body: dict[str, Any]) -> DraftStep:
        details: dict[str, Any] = {}
        for key, value in body.get("match", {}).items():
            tag, symbols = resolve_tag(key), self._symbols
            if get_field_role(tag) == "id":
                id_name = symbols.find_party_id_name(party.name, tag, value) or symbols.save_exchange_id(tag, value)
                details.setdefault("match", {})[get_field_key(tag)] = (
                    f"${id_name or symbols.bind_literal_id(party.name, tag, value)}"
                )
            elif get_field_role(tag) != "secret":
                details.setdefault("match", {})[get_field_key(tag)] = escape_literal(value)
        for option_name in ("fields", "append"):
            edits = {
                get_field_key(resolve_tag(key)): ABSENT if value is None else escape_literal(str(value))
                for key, value in (body.get(option_name) or {}).items()
            }
            details |= {option_name: edits} if edits else {}
        details |= {"times": body["times"] or "until cleared"} if body.get("times", 1) != 1 else {}
        details |= {"times": 1} if (body["kind"], body.get("times")) == ("silent", 1) else {}
        details |= {key: escape_literal(str(body[key])) for key in ("direction", "ms", "text") if body.get(key)}
        if body.get("probability"):
            details |= {"probability": f"{Decimal(str(body['probability'])):f}"}
            details |= {key: body[key] for key in ("seed", "times") if body.get(key) is not None}
        party.has_fault, self.max_delay_ms = True, max(self.max_delay_ms, int(body.get("ms") or 0))
        if body["kind"] == "refuse_logon":
            party.logon_reject_count = body.get("times", 1)
        return DraftStep(f"exchange injects {_require_token('FAULT', body['kind'])} on {party.name}", details)

    def _build_auto_response_step(self, party: Party, body: dict[str, Any]) -> DraftStep:
        details = {key: escape_literal(str(value)) for key, value in body.items() if value != _REPLY_DEFAULTS.get(key)}
        step = DraftStep(f"exchange adds a standing reply for {party.name}", details)
        self._auto_response_steps[str(self._last_auto_response_id)] = step
        return step

    def _build_auto_response_removal_step(self, party: Party, rule_id: str) -> DraftStep:
        if rule_id not in self._auto_response_steps and int(rule_id) > self._last_auto_response_id:
            # The log starts after earlier rules were added, so the inferred IDs are too low. Take the party's latest.
            own_ids = (key for key, step in self._auto_response_steps.items() if party.name == step.sentence.split()[6])
            rule_id = max(own_ids, key=int, default=rule_id)
        if added_step := self._auto_response_steps.pop(rule_id, None):
            reply = self._ensure_step_name(added_step, "reply")
        elif int(rule_id) > LAST_CONFIGURED_REPLY:
            return DraftStep("", comment=f"Here standing reply {rule_id}, from before the log, was removed.")
        else:
            reply = rule_id
        return DraftStep(f"exchange removes standing reply {_require_token('REPLY', reply)} of {party.name}")

    def _build_order_step(
        self, order_action: str, call: ControlCall, order_name: str, side_details: dict[str, Any]
    ) -> DraftStep | None:
        body = {key: value for key, value in call.body.items() if value is not None}
        size, price = (body.get(key) and _require_token("SIZE", body[key]) for key in ("size", "price"))
        trade_details = {key: value for key, value in (("leg", call.trade_leg), ("back", call.trade_offset)) if value}
        if order_action == "fill" and body.get("contra_capacity", "M") == "M" and (size or not price):
            terms = (f" with {size}" if size else "") + (f" @ {price}" if price else "")
            return DraftStep(f"exchange fills {order_name}{terms}", side_details)
        if order_action == "cancel":
            return DraftStep(
                f"exchange cancels {order_name}",
                side_details | ({"text": escape_literal(body["text"])} if body else {}),
            )
        if order_action == "bust":
            return DraftStep(f"exchange busts the last trade of {order_name}", trade_details)
        if order_action == "correct" and size and price:
            return DraftStep(f"exchange corrects the last trade of {order_name} to {size} @ {price}", trade_details)
        return None

    def _build_route_specific_step(self, call: ControlCall, party: Party | None) -> DraftStep | None:
        """Return the scenario step specific to the HTTP route of `call`, or None if the route has no such step. `party`
        is the scenario party that `call` targets, if any. May raise ValueError or a similar error if `call.body` is
        invalid."""
        body = {key: value for key, value in call.body.items() if value is not None}

        def has_only_keys(*keys: str) -> bool:
            return body.keys() <= {*keys}

        match call.method, *call.path_segments:
            case "PUT", "series", symbol, "away" if has_only_keys("bid", "offer", "bid_size", "offer_size"):
                return DraftStep(
                    f"away becomes {_format_away_side(body, 'bid')} / "
                    f"{_format_away_side(body, 'offer')}{self._format_series_clause(symbol)}"
                )
            case "DELETE", "series", symbol, "away":
                return DraftStep(f"away is released{self._format_series_clause(symbol)}")
            case "PUT", "series", symbol, "state" if has_only_keys("state"):
                return DraftStep(
                    f"series{self._format_series_clause(symbol, ' ')} becomes {_require_token('STATE', body['state'])}"
                )
            case "PUT", "state" if has_only_keys("state"):
                return DraftStep(f"every series becomes {_require_token('STATE', body['state'])}")
            case "POST", "series" if has_only_keys("series"):
                return DraftStep(f"exchange lists {_require_token('SERIES', body['series'].replace(' ', ''))}")
            case "DELETE", "series", symbol:
                return DraftStep(f"exchange delists {_require_token('SERIES', symbol)}")
            case "PUT", "classes", root, "state" if has_only_keys("state"):
                state = _require_token("STATE", body["state"])
                return DraftStep(f"exchange sets class {_require_token('ROOT', root)} to {state}")
            case "POST", "classes", root, "adjust" if has_only_keys("root"):
                new_root = _require_token("NEW_ROOT", body["root"])
                return DraftStep(f"exchange adjusts class {_require_token('ROOT', root)} to {new_root}")
            case "POST", "end-of-day" if has_only_keys("reset_sequence_numbers"):
                return DraftStep("exchange ends the day", {key: "yes" if flag else "no" for key, flag in body.items()})
            case "POST", "failover":
                return DraftStep("exchange fails over")
            case "POST", "ports":
                return DraftStep("", comment=f"Here port {body['comp_id']} was added. A replay has it from the start.")
            case _, "classes", *root_parts, "underlying" | "events":
                # The replay has no simulated market. It gets the effects as away quotes and house orders.
                terms = ", ".join(f"{key} {value}" for key, value in body.items())
                return DraftStep("", comment=f"Here the underlying of {'/'.join(root_parts)} was changed: {terms}.")
            case "PUT", "clock":
                return DraftStep("clock stops" if body["frozen"] else "clock runs")
            case "POST", "clock", "advance" if "to" in body:
                return DraftStep(f"clock advances to {_require_token('TIME', format_iso_time(body['to']))}")
            case "POST", "clock", "advance":
                seconds = format(Decimal(f"{body['seconds']:.6f}").normalize(), "f")
                return DraftStep(f"clock advances {_require_token('DURATION', f'{seconds} s')}")
            case "POST", "orders" if has_only_keys(
                "series", "side", "size", "price", "capacity", *_HOUSE_ORDER_DEFAULTS
            ):
                if any(body.get(key, default) != default for key, default in _HOUSE_ORDER_DEFAULTS.items()):
                    return None
                terms = _require_token("SIZE", body["size"]) + (
                    f" @ {_require_token('PRICE', body['price'])}" if "price" in body else ""
                )
                details = {"capacity": body["capacity"]} if body.get("capacity", "F") != "F" else {}
                saved_name = self._symbols.save_exchange_id(55, symbol := body["series"].replace(" ", ""))
                series_clause = f" in ${saved_name}" if saved_name else self._format_series_clause(symbol)
                return DraftStep(f"house {_require_token('SIDE', body['side'])}s {terms}{series_clause}", details)
            case "POST", "orders", "reject-next" if has_only_keys("text", "port", "count", "request"):
                count = {"count": body["count"]} if body.get("count", 1) != 1 else {}
                party_clause = f" of {party.name}" if party else ""
                request = _require_token("REQUEST", body.get("request", "order"))
                return DraftStep(
                    f"exchange rejects the next {request}{party_clause}", {"text": escape_literal(body["text"])} | count
                )
            case "POST", "ports", _, "faults" if party and has_only_keys(
                "kind", "match", "times", "direction", "ms", "text", "fields", "append", "probability", "seed"
            ):
                return self._build_fault_step(party, call.body)
            case "POST", "ports", _, "replies" if party and has_only_keys(*_REPLY_KEYS):
                return self._build_auto_response_step(party, body)
            case "DELETE", "ports", _, "replies" if party:
                return DraftStep(f"exchange removes the standing replies of {party.name}")
            case "DELETE", "ports", _, "replies", rule_id if party:
                return self._build_auto_response_removal_step(party, rule_id)
            case "DELETE", "ports", _, "faults", *_ if party:
                party.logon_reject_count = 0
                return DraftStep(f"exchange clears the faults of {party.name}")
        return None

    def build_auction_name_steps(self, auction_id: str) -> list[DraftStep]:
        """Return a list with the step that binds a variable to `auction_id`, or an empty list if no step is needed. If
        no party received `auction_id`, the step refers to the latest auction started by the exchange's own (house)
        account."""
        if self._symbols.save_exchange_id(9370, auction_id) or self._last_auction_step is None:
            return []
        order, self._last_auction_step = self._ensure_step_name(self._last_auction_step), None
        return [
            DraftStep(
                f"exchange names the auction of {order} as "
                f"{self._symbols.bind_exchange_id(9370, auction_id, 'auction')}"
            )
        ]

    def _build_raw_call_step(
        self, call: ControlCall, order_name: str | None, side_details: dict[str, Any]
    ) -> DraftStep:
        parts = call.path.split("/")
        if order_name:
            parts[2:3] = [_PATH_PLACEHOLDERS.get(parts[1], parts[2])]
        parts, text = list(map(escape_literal, parts)), escape_literal(json.dumps(call.body))
        if parts[1] == "auctions" and (auction := self._symbols.save_exchange_id(9370, "".join(parts[2:3]))):
            parts[2] = f"${auction}"
        if saved_name := self._symbols.save_exchange_id(55, symbol := str(call.body.get("series"))):
            text = text.replace(symbol, f"${saved_name}")
        details = {"route": f"{call.method} {'/'.join(parts)}"} | ({"json": text} if call.body else {}) | side_details
        return DraftStep("exchange is called" + (f" for {order_name}" if order_name else ""), details)

    def build_step(self, call: ControlCall) -> DraftStep | None:
        """Return the scenario step for the control API `call`, or None if `call` cannot affect the messages that the
        parties receive."""
        parts = call.path_segments
        if (call.method, parts[-1]) == ("POST", "replies"):  # an older history lacks the rule's ID
            self._last_auto_response_id = parse_unsigned_int(call.reply_id) or self._last_auto_response_id + 1
        port = parts[1] if parts[0] == "ports" and parts[1:] else call.body.get("port")
        party = self._find_party(str(port)) if port else None
        name, order = next(
            ((name, order_ref) for order_ref in call.orders if (name := self._get_order_name(order_ref))), (None, None)
        )
        if (port and not party) or (call.orders and not name) or parts[-1] in ("test-request", "reset"):
            return None
        if call.created_order and call.created_order.status == "rejected":
            return None
        if parts[-1] == "sequence":
            return DraftStep("", comment=f"Here the sequence numbers of {port} were set. A replay has its own.")
        side = {"side": order.side} if order and order.side and parts[0] == "orders" else {}
        try:
            step = self._build_route_specific_step(call, party) or (
                self._build_order_step(parts[-1], call, name, side) if name else None
            )
        except ValueError, LookupError, TypeError, AttributeError, ArithmeticError:
            step = None
        step = step or self._build_raw_call_step(call, name, side)
        if call.created_order and parts[0] in ("orders", "auctions"):
            self._house_orders[call.created_order.cl_ord_id] = step, None
        if call.created_order and (parts == ["crosses"] or call.body.get("expose")):
            self._last_auction_step = step
        if call.is_synthetic and call.method != "DELETE":
            step.comment = "The log does not contain the cause of a report below, so this step is synthesized."
        return step
