"""The syntax of each step and the details that it accepts. Both the parser and the JSON Schema are built from it."""

import re
from dataclasses import dataclass, field
from functools import cached_property
from typing import Final, Literal, get_args

from fixspec.dialects import DIALECTS
from fixspec.field_values import MultiLegReportingType
from fixspec.message_types import MsgType
from fixspec.shared.bundled_config import VENUES
from fixspec.shared.faults import FaultKind
from fixspec.shared.market_events import MarketEventKind
from fixspec.versions import VERSION_CHOICES_TEXT

_NAME = "[A-Za-z][A-Za-z0-9_]{0,31}"
STRATEGY_NAME: Final = "[a-z][A-Za-z0-9]{0,20}"
_REFERENCE = rf"\${_NAME}"
_NUMBER = r"-?(?:[0-9]{1,18}(?:\.[0-9]{1,18})?|\.[0-9]{1,18})"
_AMOUNT = rf"(?:{_NUMBER}|{_REFERENCE})"
_QUOTE_SIDE = f"-|{_AMOUNT} @ {_AMOUNT}|0"
_AWAY_SIDE = f"-|(?:[0-9]{{1,6}} @ )?{_AMOUNT}"

# For each uppercase placeholder in a template, and each option type: its regular expression and its description.
TOKEN_TYPES: Final = {
    "PARTY": (_NAME, "a letter, then letters, digits or _"),
    "NAME": (_NAME, "a letter, then letters, digits or _"),
    "CONTRA": (_NAME, "a letter, then letters, digits or _"),
    "ID": (_NAME, "a name that `as` gave"),
    "SIZE": (_AMOUNT, "a number"),
    "PRICE": (_AMOUNT, "a number"),
    "SHOWN": (_AMOUNT, "a number"),
    "BID": (_QUOTE_SIDE, "SIZE @ PRICE, 0 or -"),
    "OFFER": (_QUOTE_SIDE, "SIZE @ PRICE, 0 or -"),
    "ABB": (_AWAY_SIDE, "PRICE, SIZE @ PRICE or -"),
    "ABO": (_AWAY_SIDE, "PRICE, SIZE @ PRICE or -"),
    "SERIES": (
        f"[A-Za-z0-9][A-Za-z0-9./:_=^-]{{0,31}}|{_REFERENCE}",
        "an unpadded OSI symbol such as XYZ351221C00050000, or an instrument such as EUR/USD",
    ),
    "MESSAGE": ("[A-Za-z0-9_]{1,40}", "a message's name or its MsgType"),
    "STATE": ("preopen|open|halted|closed", "preopen, open, halted or closed"),
    "DURATION": (r"[0-9]{1,9}(?:\.[0-9]{1,6})? ?(?:ms|s|min|h|d)", "a number and ms, s, min, h or d"),
    "TIME": (
        r"20[0-9]{2}-[0-9]{2}-[0-9]{2}[T ]"
        r"[0-9]{2}:[0-9]{2}(?::[0-9]{2}(?:\.[0-9]{1,6})?)?(?:Z|[+-][0-9]{2}:?[0-9]{2})",
        "a time with its UTC offset, such as 2035-01-08T09:30:00-05:00",
    ),
    "FAULT": ("|".join(get_args(FaultKind)), ", ".join(get_args(FaultKind))),
    "EVENT": ("|".join(get_args(MarketEventKind)), ", ".join(get_args(MarketEventKind))),
    "EXCHANGE": (f"[A-Za-z0-9][A-Za-z0-9_-]{{0,15}}|{_REFERENCE}", "the name of one of several exchanges"),
    "MEMBER": (".{1,100}", "a member's name"),
    "VENUES": ("[A-Za-z0-9-]+(?:, ?[A-Za-z0-9-]+)*", "venues with commas between"),
    "TEXT": (".+", "one line of text"),
    "ROUTE": ("(?:POST|PUT|PATCH|DELETE) /[!-~]{1,200}", "a method and a path, such as PUT /state"),
    "COUNT": ("[0-9]{1,9}", "a whole number"),
    "COPIES": ("[1-9][0-9]{0,3}", "a whole number from 1 to 9999"),
    "NUMBER": (_NUMBER, "a number"),
    "FLAG": ("Y|N|yes|no|true|false", "yes or no"),
    "TIMES": ("[0-9]{1,6}|until cleared", "a whole number, or `until cleared`"),
    "PROTOCOL": ("fix|boe", "fix or boe"),
    "NEED": ("required|optional", "required or optional"),
    "CHANNEL": ("live|retransmission|gap|spin", "live, retransmission, gap or spin"),
    "DIRECTION": ("in|out", "in or out"),
    "SIDE": ("buy|sell", "buy or sell"),
    "ROUTING": ("book|post|route", "book, post or route"),
    "CROSS": ("aim|qcc|sam", "aim, qcc or sam"),
    "LETTER": ("[A-Z]", "one letter"),
    "REASON": ("[A-Za-z+]", "one letter, or +"),
    "RULE": ("[A-Z]+-[0-9]+", "a rule id such as LOCK-3"),
    "VERSION": (
        "(?:[Ff][Ii][Xx])?_(?:4_[24]|5_0_[Ss][Pp]_2|[Tt]_1_1)".replace("_", "[ ._-]*"),
        VERSION_CHOICES_TEXT,
    ),
    "ROOT": (f"[A-Za-z0-9]{{1,6}}|{_REFERENCE}", "a root such as XYZ"),
    "NEW_ROOT": (f"[A-Z0-9]{{1,6}}|{_REFERENCE}", "a root such as XYZ1"),
    "RISK": (rf"{_NAME}|[^ :]+:[^ ]+", "a name that `as` gave, or a limit's own, such as ALPH:XYZ:percent:1000ms"),
    "AMOUNT": (_AMOUNT, "a number"),
    "COUNTER": ("volume|notional|count|percent|trips", "volume, notional, count, percent or trips"),
    "REQUEST": ("order|cancel", "order or cancel"),
    "ANSWER": ("fill|reject|cancel", "fill, reject or cancel"),
    "REPLY": (f"{_NAME}|[0-9]{{1,9}}", "a name that `as` gave, or a standing reply's number"),
    "DIALECT": ("|".join(DIALECTS), " or ".join(DIALECTS)),
}
VENUE_GROUPS: Final = {
    "all": VENUES,
    "pre-2024": tuple(name for name in VENUES if not name.endswith("-2024")),
    "2024": tuple(name for name in VENUES if name.endswith("-2024")),
}

_REQUEST_SUFFIX = "[as NAME] [and is accepted]"
_CROSS_TEMPLATE = "crosses a buy|sell of SIZE @ PRICE [in SERIES]"
_RESPONSE_TEMPLATE = "responds to ID with SIZE @ PRICE"
_EXPECT_OPTIONS = {"rule": "RULE", "reason": "REASON", "save": "save", "entries": "entries"}
_OBLIGATION_OPTIONS = dict.fromkeys(
    ("appointed_volume", "other_volume", "appointed_share", "appointed_class_volume", "other_class_volume"), "NUMBER"
)
_OBLIGATION_OPTIONS |= dict.fromkeys(("open_seconds", "two_sided_seconds", "two_sided_share"), "NUMBER")
_OBLIGATION_OPTIONS |= dict.fromkeys(("meets_appointed_share", "meets_mrx_limit", "meets_quoting_time"), "FLAG")
_INJECTION_OPTIONS = {"entries": "entries", "raw": "TEXT", "save": "save"}
_TRADE_OPTIONS = {"back": "COUNT", "leg": "SERIES"}
_CALL_OPTIONS = {"route": "ROUTE", "json": "TEXT", "side": "SIDE"}
_FAULT_OPTIONS = {"match": "fields", "times": "TIMES", "direction": "DIRECTION", "ms": "COUNT", "text": "TEXT"}
_FAULT_OPTIONS |= {"fields": "edits", "append": "edits", "probability": "NUMBER", "seed": "COUNT"}
_FEED_FAULT_OPTIONS = {"channel": "CHANNEL", "message": "MESSAGE", "sequence": "COUNT", "series": "SERIES"}
_FEED_FAULT_OPTIONS |= {name: _FAULT_OPTIONS[name] for name in ("times", "ms", "probability", "seed")}
_EVENT_OPTIONS = dict.fromkeys(("after_seconds", "percent", "seconds", "volatility"), "AMOUNT")
_RISK_LIMIT_OPTIONS = {
    "efid": "TEXT",
    "efids": "texts",
    "root": "ROOT",
    "counter": "COUNTER",
    "limit": "AMOUNT",
    "window_ms": "COUNT",
}
_REPLY_OPTIONS = {"kind": "ANSWER", "symbol": "SERIES", "side": "SIDE", "market_price": "AMOUNT", "text": "TEXT"}
_REPLY_OPTIONS |= dict.fromkeys(("parts", "percent", "delay_ms", "interval_ms"), "COUNT")
_PORT_OPTIONS = dict.fromkeys(("efid", "type", "capacity", "cancel_on_disconnect", "copies"), "TEXT")
_RISK_COUNTER_OPTIONS = {"value": "AMOUNT", "limit": "AMOUNT", "tripped": "FLAG"}
_LOCKOUT_OPTIONS = {"efid": "TEXT", "root": "ROOT", "custom_group": "COUNT", "rule": "RULE"}
_ACCOUNT_OPTIONS = {"efid": "TEXT", "currency": "TEXT"}
_PNL_OPTIONS = dict.fromkeys(("realized_pnl", "unrealized_pnl", "total_pnl", "fees", "net_pnl"), "AMOUNT")
_TOTAL_OPTIONS = _ACCOUNT_OPTIONS | _PNL_OPTIONS | {"fill_count": "COUNT"}
_TOTAL_OPTIONS |= dict.fromkeys(("markout_0s", "markout_1s", "markout_5s", "markout_30s"), "AMOUNT")
_POSITION_OPTIONS = {"efid": "TEXT", **dict.fromkeys(("position", "average_price", "mark_price"), "AMOUNT")}
_POSITION_OPTIONS |= _PNL_OPTIONS

# `send` and `expect` steps need only FIX. `control` steps change the exchange through the control API, and `inspect`
# steps read it. A `query` step checks a party's own books.
Role = Literal["send", "expect", "query", "control", "inspect", "branch", "part"]


@dataclass(frozen=True)
class StepSyntax:
    action: str
    role: Role
    template: str
    # each key's type: a key of TOKEN_TYPES, or a lowercase structure name
    options: dict[str, str] = field(default_factory=dict)
    allow_fields: bool = False
    has_required_details: bool = False

    @property
    def sends_fields(self) -> bool:
        """True if the step sends its fields without validation. False if the step matches its fields against a received
        message."""
        return self.role == "send" or self.action in ("inject_message", "submit_request")

    @cached_property
    def pattern(self) -> str:
        """The regular expression that matches a sentence with this syntax."""

        def translate_token(token: re.Match[str]) -> str:
            word = token[0]
            if word in TOKEN_TYPES:
                return f"(?P<{word.lower()}>{TOKEN_TYPES[word][0]})"
            if "|" in word:
                return f"(?P<verb>{word})"
            return {" [": "(?: ", "]": ")?", "@": "(?:@|at)"}.get(word, word)

        return re.sub(r" \[|\]|@|[A-Za-z_|]+", translate_token, self.template)

    def parse_sentence(self, sentence: str) -> dict[str, str] | None:
        """Return the text of each placeholder in the step text `sentence`, by placeholder name, or None if `sentence`
        does not match this syntax."""
        match = re.fullmatch(self.pattern, sentence, re.IGNORECASE | re.ASCII)
        return match and {name: word for name, word in match.groupdict().items() if word is not None}


STEP_SYNTAXES: Final = (
    StepSyntax("on", "branch", "on VENUES", has_required_details=True),
    StepSyntax("except", "branch", "except on VENUES", has_required_details=True),
    StepSyntax("wait", "send", "wait DURATION"),
    StepSyntax("set_away_quote", "control", "away becomes ABB / ABO [in SERIES]"),
    StepSyntax("release_away_quote", "control", "away is released [in SERIES]"),
    StepSyntax(
        "set_underlying",
        "control",
        "exchange sets the underlying [of ROOT] [to PRICE]",
        {"volatility": "AMOUNT", "skew": "AMOUNT"},
    ),
    StepSyntax(
        "add_market_event", "control", "exchange schedules a EVENT [in ROOT]", _EVENT_OPTIONS, has_required_details=True
    ),
    StepSyntax(
        "check_underlying",
        "inspect",
        "exchange has the underlying [of ROOT]",
        {"price": "AMOUNT", "volatility": "AMOUNT", "halted": "FLAG"},
        has_required_details=True,
    ),
    StepSyntax(
        "check_nbbo",
        "inspect",
        "exchange has the nbbo ABB / ABO [in SERIES]",
        {"bid_exchanges": "texts", "offer_exchanges": "texts"},
    ),
    StepSyntax("set_all_states", "control", "every series becomes STATE [on EXCHANGE]"),
    StepSyntax("set_state", "control", "series [SERIES] becomes STATE [on EXCHANGE]"),
    StepSyntax("set_class_state", "control", "exchange sets class ROOT to STATE [on EXCHANGE]"),
    StepSyntax("delist_series", "control", "exchange delists SERIES [on EXCHANGE]"),
    StepSyntax("adjust_class", "control", "exchange adjusts class ROOT to NEW_ROOT"),
    StepSyntax("end_day", "control", "exchange ends the day", {"reset_sequence_numbers": "FLAG"}),
    StepSyntax("fail_over", "control", "exchange fails over"),
    StepSyntax(
        "add_port", "control", "exchange adds a port for PARTY [on EXCHANGE]", _PORT_OPTIONS, has_required_details=True
    ),
    StepSyntax("advance_clock", "control", "clock advances DURATION"),
    StepSyntax("advance_clock", "control", "clock advances to TIME"),
    StepSyntax("set_clock_frozen", "control", "clock stops|runs"),
    StepSyntax(
        "enter_house_order",
        "control",
        "house buys|sells SIZE [@ PRICE] [in SERIES] [on EXCHANGE] [as NAME]",
        {"capacity": "LETTER", "routing": "ROUTING", "directed_to": "TEXT", "expose": "FLAG", "may_leg": "FLAG"},
    ),
    StepSyntax(
        "enter_house_cross",
        "control",
        f"house {_CROSS_TEMPLATE} [on EXCHANGE] [as NAME]",
        {"kind": "CROSS", "capacity": "LETTER", "contra_capacity": "LETTER", "auto_match": "FLAG"},
    ),
    StepSyntax("enter_house_response", "control", f"house {_RESPONSE_TEMPLATE} [as NAME]", {"capacity": "LETTER"}),
    StepSyntax("name_auction", "control", "exchange names the auction of ID as NAME"),
    StepSyntax("list_series", "control", "exchange lists SERIES"),
    StepSyntax("fill_order", "control", "exchange fills ID [with SIZE [@ PRICE]]", {"side": "SIDE"}),
    StepSyntax("force_cancel", "control", "exchange cancels ID", {"side": "SIDE", "text": "TEXT"}),
    StepSyntax("repeat_report", "control", "exchange repeats the last report of ID", {"back": "COUNT"}),
    StepSyntax("bust_trade", "control", "exchange busts the last trade of ID", _TRADE_OPTIONS),
    StepSyntax("correct_trade", "control", "exchange corrects the last trade of ID to SIZE @ PRICE", _TRADE_OPTIONS),
    StepSyntax(
        "reject_next_order",
        "control",
        "exchange rejects the next REQUEST [of PARTY]",
        {"text": "TEXT", "count": "COUNT"},
    ),
    StepSyntax(
        "add_auto_response",
        "control",
        "exchange adds a standing reply for PARTY [as NAME]",
        _REPLY_OPTIONS,
        has_required_details=True,
    ),
    StepSyntax("remove_auto_responses", "control", "exchange removes standing reply REPLY of PARTY"),
    StepSyntax("remove_auto_responses", "control", "exchange removes the standing replies of PARTY"),
    StepSyntax("check_auto_responses", "inspect", "exchange has COUNT standing reply|replies for PARTY"),
    StepSyntax("inject_message", "control", "exchange sends MESSAGE to PARTY", _INJECTION_OPTIONS, True),
    StepSyntax("save_request_fields", "control", "exchange reads ID", {"save": "save"}, has_required_details=True),
    StepSyntax(
        "submit_request", "control", "exchange submits MESSAGE for PARTY [as NAME]", {"entries": "entries"}, True
    ),
    StepSyntax("inject_feed_fault", "control", "exchange injects FAULT on the feed", _FEED_FAULT_OPTIONS),
    StepSyntax("clear_feed_faults", "control", "exchange clears the faults of the feed"),
    StepSyntax("inject_fault", "control", "exchange injects FAULT on PARTY", _FAULT_OPTIONS),
    StepSyntax("clear_faults", "control", "exchange clears the faults of PARTY"),
    StepSyntax("release_requests", "control", "exchange releases the held requests of PARTY"),
    StepSyntax(
        "set_seq_nums", "control", "exchange renumbers PARTY", {"next_in": "COUNT", "next_out": "COUNT"}, False, True
    ),
    StepSyntax(
        "add_risk_limit",
        "control",
        "exchange adds a risk limit [on EXCHANGE] [as NAME]",
        _RISK_LIMIT_OPTIONS,
        has_required_details=True,
    ),
    StepSyntax("set_risk_count", "control", "exchange sets risk limit RISK to AMOUNT [on EXCHANGE]"),
    StepSyntax("change_risk_limit", "control", "exchange trips|resets|removes risk limit RISK [on EXCHANGE]"),
    StepSyntax(
        "check_risk_limit",
        "inspect",
        "exchange has risk limit RISK [on EXCHANGE]",
        _RISK_COUNTER_OPTIONS,
        has_required_details=True,
    ),
    StepSyntax("check_lockout", "inspect", "exchange has a|no lockout [on EXCHANGE]", _LOCKOUT_OPTIONS),
    StepSyntax(
        "call_route", "control", "exchange is called [for ID] [as NAME]", _CALL_OPTIONS, has_required_details=True
    ),
    StepSyntax("check_book", "inspect", "book [of SERIES] [on EXCHANGE] is empty"),
    StepSyntax(
        "check_book",
        "inspect",
        "book [of SERIES] [on EXCHANGE] is",
        {"bids": "rows", "offers": "rows"},
        has_required_details=True,
    ),
    StepSyntax("check_state", "inspect", "series [SERIES] is STATE [on EXCHANGE]"),
    StepSyntax(
        "check_obligations",
        "inspect",
        "obligations of MEMBER are [on EXCHANGE]",
        _OBLIGATION_OPTIONS,
        has_required_details=True,
    ),
    StepSyntax("check_pnl", "inspect", "PARTY has P&L above|below AMOUNT", _ACCOUNT_OPTIONS),
    StepSyntax("check_drawdown", "inspect", "PARTY has drawdown below AMOUNT", _ACCOUNT_OPTIONS),
    StepSyntax("check_requote_latency", "inspect", "PARTY has requote latency below DURATION", _ACCOUNT_OPTIONS),
    StepSyntax("check_totals", "inspect", "exchange has totals for PARTY", _TOTAL_OPTIONS, has_required_details=True),
    StepSyntax(
        "check_position",
        "inspect",
        "exchange has a position for PARTY [in SERIES]",
        _POSITION_OPTIONS,
        has_required_details=True,
    ),
    StepSyntax("order", "send", f"PARTY buys|sells SIZE [@ PRICE] [in SERIES] {_REQUEST_SUFFIX}", {}, True),
    StepSyntax("quote", "send", f"PARTY quotes BID / OFFER [in SERIES] {_REQUEST_SUFFIX}", {}, True),
    StepSyntax("quote", "send", f"PARTY quotes {_REQUEST_SUFFIX}", {"entries": "entries"}, True, True),
    StepSyntax("cancel", "send", f"PARTY cancels ID {_REQUEST_SUFFIX}", {}, True),
    StepSyntax("replace", "send", f"PARTY replaces ID [with SIZE @ PRICE] {_REQUEST_SUFFIX}", {}, True),
    StepSyntax("ask", "send", "PARTY asks for SERIES [as NAME]", {}, True),
    StepSyntax(
        "cross",
        "send",
        f"PARTY {_CROSS_TEMPLATE} [as NAME] [against CONTRA] [and is accepted]",
        {"agency": "party", "contras": "parties"},
        True,
    ),
    StepSyntax("respond", "send", f"PARTY {_RESPONSE_TEMPLATE} {_REQUEST_SUFFIX}", {}, True),
    StepSyntax("purge", "send", "PARTY purges [ROOT] [as NAME]", {"groups": "groups"}, True),
    StepSyntax("send", "send", "PARTY sends MESSAGE [as NAME]", {"entries": "entries"}, True),
    StepSyntax("logon", "send", "PARTY logs on", {}, True),
    StepSyntax("expect_logon_rejection", "expect", "PARTY logs on and is refused", {"rule": "RULE"}, True),
    StepSyntax("logout", "send", "PARTY logs out"),
    StepSyntax("disconnect", "send", "PARTY disconnects"),
    StepSyntax("discard", "send", "PARTY ignores what has come"),
    StepSyntax("query_position", "query", "PARTY has position AMOUNT [in SERIES]"),
    StepSyntax("query_open_size", "query", "PARTY has AMOUNT open for ID", {"side": "SIDE"}),
    StepSyntax("check_agreement", "query", "PARTY agrees with the exchange"),
    StepSyntax("query_average_price", "query", "PARTY has average price AMOUNT for ID"),
    StepSyntax("expect_nothing", "expect", "PARTY expects nothing [for DURATION]"),
    StepSyntax("expect_disconnect", "expect", "PARTY expects disconnect"),
    StepSyntax("expect", "expect", "PARTY expects MESSAGE [SIZE @ PRICE] [for ID]", _EXPECT_OPTIONS, True),
    StepSyntax(
        "expect", "expect", "PARTY expects leg bought|sold SIZE @ PRICE [in SERIES] [for ID]", _EXPECT_OPTIONS, True
    ),
)
MSG_TYPE_BY_ACTION: Final = {
    "order": MsgType.NEW_ORDER_SINGLE,
    "quote": MsgType.MASS_QUOTE,
    "cancel": MsgType.ORDER_CANCEL_REQUEST,
    "replace": MsgType.ORDER_CANCEL_REPLACE_REQUEST,
    "purge": MsgType.ORDER_CANCEL_REQUEST,
}
MSG_TYPE_BY_ACTION.update(
    ask=MsgType.SECURITY_DEFINITION_REQUEST, cross=MsgType.NEW_ORDER_CROSS, respond=MsgType.NEW_ORDER_SINGLE
)
BOOK_ROW_SYNTAX: Final = StepSyntax("row", "part", "SIZE @ PRICE [shown SHOWN] [hidden] [for ID]")
QUOTE_ENTRY_SYNTAX: Final = StepSyntax("entry", "part", "BID / OFFER [in SERIES] [as NAME]")
LEG_SYNTAX: Final = StepSyntax("leg", "part", "buy|sell [COUNT] SERIES")
ENTRY_OPTIONS: Final = {"as": "NAME", "copies": "COPIES"}
PARTY_OPTIONS: Final = {
    "comp_id": "TEXT",
    "protocol": "PROTOCOL",
    "fix": "VERSION",
    "dialect": "DIALECT",
    "dictionary": "texts",
    "sender_sub_id": "TEXT",
    "target_sub_id": "TEXT",
    "password": "TEXT",
    "logon": "FLAG",
    "external": "FLAG",
    "queries": "NEED",
}
MARKET_OPTIONS: Final = {
    "volatility": "NUMBER",
    "skew": "NUMBER",
    "seed": "COUNT",
    "latency_ms": "COUNT",
    "events_file": "TEXT",
    "replay_file": "TEXT",
}
RESERVED_WORDS: Final = frozenset(word for form in STEP_SYNTAXES if (word := form.template.split()[0]).islower())
TOP_LEVEL_KEYS: Final = {
    "title": "What the scenario shows. The default is the file's name.",
    "rules": "The rule ids that it shows. The default is the id that the file's name starts with.",
    "venues": "It is played once on each. `all` is the five profiles before 2024, and `2024` the three of that year.",
    "dialects": "It holds only in these, and is skipped if a party speaks another.",
    "config": "An exchange.toml, relative to this file. The default is --config, or the demo exchange.",
    "open": "With yes, the exchange takes any CompID and series, as with `serve --open`.",
    "market": "With yes or settings, the exchange simulates a market, as with `serve --market`.",
    "oracle": "With `exchange`, no step expects a message: the one external party is compared with the exchange.",
    "overrides": "Profile switches, and changes to exchanges, ports, classes, instruments, members and risk.",
    "start": "The exchange's clock starts at this time, and moves only when a step moves it.",
    "series": "The series of every step that names none.",
    "timeout": "How long a party waits for a message. The default is --timeout.",
    "values": "Names for values, to be used as $name.",
    "strategies": "Names for lists of legs, each `buy|sell [RATIO] SERIES`. A name may stand for a series.",
    "ignore": "Messages and reports that every party passes over.",
    "parties": "Each party's name, and its SenderCompID or its settings.",
    "steps": "The conversation.",
}

# The ExecutionReport events that `expects` accepts, and the fields that each implies. Values are names, valid in every
# FIX version.
FIX_PARTY_KEYS: Final = frozenset({"fix", "dialect", "sender_sub_id", "target_sub_id"})
FIELDS_BY_REPORT_NAME: Final = {
    **{name: {150: name, 39: name} for name in ("New", "PartiallyFilled", "Filled", "Cancelled", "Rejected")},
    **{name: {150: name} for name in ("Replaced", "PendingNew", "PendingCancel", "PendingReplace", "Restated")},
    "Repriced": {150: "Restated", 378: "Repriced"},
    "Decremented": {150: "Restated", 378: "Decremented"},
    "Trade": {150: "Trade"},
    "Busted": {150: "TradeCancel"},
    "Corrected": {150: "TradeCorrect"},
    "Purged": {150: "MassCancelComplete"},
    "Status": {150: "OrderStatus"},
    "Package": {150: "Trade", 442: MultiLegReportingType.MULTI_LEG_SECURITY},
    "Leg": {150: "Trade", 442: MultiLegReportingType.INDIVIDUAL_LEG},
}
ABSENT: Final = "(absent)"
ANY: Final = "(any)"
RUN_ID_NAME: Final = "run_id"  # a predefined variable, which a scenario may redefine
CONTAINS_PATTERN: Final = re.compile(r"\(contains (.+)\)")
REFERENCE_PATTERN: Final = re.compile(rf"\$(\$|{_NAME})")


def parse_boolean_flag(flag: str) -> bool:
    return flag.lower() in ("y", "yes", "true")


def parse_duration_seconds(duration: str) -> float:
    number = duration.lower().rstrip("minshd")
    return float(number) * {"ms": 0.001, "s": 1, "min": 60, "h": 3600, "d": 86_400}[duration[len(number) :].lower()]
