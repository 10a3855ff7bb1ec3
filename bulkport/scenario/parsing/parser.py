"""Parses a scenario file into a Scenario, and reports every error that can be detected without an exchange."""

import re
from datetime import datetime
from difflib import SequenceMatcher
from pathlib import Path

from bulkport.chaos.playback.validation import validate_oracle_steps
from bulkport.expectation import load_rule_ids
from bulkport.scenario import grammar
from bulkport.scenario.config_overrides import build_market_table, load_config_dictionaries, read_overrides
from bulkport.scenario.grammar import FIELDS_BY_REPORT_NAME, STEP_SYNTAXES, VENUE_GROUPS, StepSyntax
from bulkport.scenario.model import Scenario, Step
from bulkport.scenario.parsing.details_parser import DetailsParser, normalize_spacing, parse_token
from bulkport.scenario.parsing.size_limits import check_expanded_size
from bulkport.scenario.parsing.strategies import attach_legs, read_strategies
from bulkport.scenario.parsing.yaml_document import Node, format_suggestion, read_document
from fixspec.dialects import validate_version
from fixspec.dictionary.user_dictionary import load_user_dictionary
from fixspec.names import DEFAULT_MESSAGES, normalize_name, resolve_msg_type
from fixspec.shared.bundled_config import VENUE_NAMES, VENUES
from fixspec.shared.text_file import InputError

DEMO_SERIES = "XYZ351221C00050000"
MAX_WAIT_SECONDS = 3600
MAX_PARTIES = 1000
_MESSAGE_NAMES = [layout.name for layout in DEFAULT_MESSAGES.values()]
type VenueGroups = dict[str, tuple[str, ...]]
_ADVICE_BY_TYPO_PATTERN = {
    r"\{": "put a colon between the step and its details",
    r" \$[0-9.]| [0-9]+,[0-9]": "write a number with no comma and no currency sign, as in 1000 @ 1.20",
}


def _read_venue_name(node: Node) -> str:
    return node.match_choice([*VENUE_NAMES, *VENUE_GROUPS], "venue")


def _choose_venue_groups(top_level_nodes: dict[str, Node]) -> VenueGroups:
    """Return the venue groups for the file with `top_level_nodes`. `all` means every profile, unless the file uses
    `all` as a subset, as in `[all, edgx-2024]` or `except on all`. In that case `all` means `pre-2024`.

    This keeps compatibility with files written when `all` always meant `pre-2024`; those expressions have no other
    valid meaning."""
    names = (
        [_read_venue_name(node) for node in top_level_nodes["venues"].get_items()]
        if "venues" in top_level_nodes
        else []
    )
    means_every_profile = "all" in names and not any(name.endswith("2024") for name in names)
    return VENUE_GROUPS if means_every_profile else VENUE_GROUPS | {"all": VENUE_GROUPS["pre-2024"]}


def _read_venues(nodes: list[Node], groups: VenueGroups) -> list[str]:
    names = map(_read_venue_name, nodes)
    return list(dict.fromkeys(venue for name in names for venue in groups.get(name) or [VENUE_NAMES[name]]))


def _parse_time(node: Node) -> datetime:
    try:
        return datetime.fromisoformat(parse_token(node, "TIME").upper())
    except ValueError as error:
        raise node.make_error(f"{node.value} is no time: {error}") from None


def _parse_wait_seconds(node: Node) -> float:
    seconds = grammar.parse_duration_seconds(parse_token(node, "DURATION"))
    if not 0 < seconds <= MAX_WAIT_SECONDS:
        raise node.make_error(
            "a wait is longer than 0 and at most 1 h; `clock advances` moves the exchange's time at once"
        )
    return seconds


def _parse_message_name(node: Node, allow_reports: bool) -> str:
    """Return the MsgType(35) that `node` names or, if `allow_reports` is True, the name of an ExecutionReport event."""
    if re.fullmatch(r"[A-Za-z0-9]{1,2}|U[A-Z0-9]+", node.get_text()):
        return node.value
    normalized_node = node.copy_node_with_text(re.sub("(?i)canceled", "Cancelled", node.value))
    report_names = list(FIELDS_BY_REPORT_NAME) if allow_reports else []
    if normalize_name(normalized_node.value) in map(normalize_name, report_names):
        return normalized_node.match_choice(report_names, "message")
    if (msg_type := resolve_msg_type(node.value)) != node.value:
        return msg_type
    message = (
        f"unknown message "
        f"{node.value[:60]!r}{format_suggestion(normalized_node.value, [*_MESSAGE_NAMES, *report_names]) or '.'}"
    )
    choices = (
        f"The kinds of report are {', '.join(report_names)}"
        if report_names
        else f"The usual ones are {', '.join(_MESSAGE_NAMES)}"
    )
    raise node.make_error(f"{message} {choices}")


def _find_closest_syntax(sentence: str) -> StepSyntax:
    tokens = sentence[:200].lower().split() or [""]
    normalized_sentence = " ".join(word for word in tokens if word.isalpha() or word in "@/")

    def compute_similarity(syntax: StepSyntax) -> float:
        keywords = [word for word in re.findall(r"[\w@/|]+", syntax.template) if not word.isupper()]
        first_token = syntax.template.split()[0]
        verb_tokens = tokens[1:2] if first_token == "PARTY" else tokens[:1]
        verb_similarity = max(
            SequenceMatcher(None, "".join(verb_tokens), verb_choice).ratio() for verb_choice in keywords[0].split("|")
        )
        return 2 * verb_similarity + SequenceMatcher(None, normalized_sentence, " ".join(keywords)).ratio()

    return max(STEP_SYNTAXES, key=compute_similarity)


def _parse_sentence(node: Node) -> Step:
    sentence = normalize_spacing(node.get_text())
    for syntax in STEP_SYNTAXES:
        if (arguments := syntax.parse_sentence(sentence)) is not None:
            return Step(syntax, node, sentence, arguments)
    for typo_pattern, advice in _ADVICE_BY_TYPO_PATTERN.items():
        if re.search(typo_pattern, sentence):
            raise node.make_error(f"unknown step {sentence[:80]!r}; {advice}")
    template = _find_closest_syntax(sentence).template
    placeholders = [
        word
        for word in re.findall("[A-Z]+", template)
        if word not in ("PARTY", "NAME", "CONTRA", "ID", "SIZE", "PRICE")
    ]
    legend = "".join(f" {word} is {grammar.TOKEN_TYPES[word][1]}." for word in placeholders)
    raise node.make_error(f"unknown step {sentence[:80]!r}; did you mean `{template}`?{legend}")


def _parse_step(node: Node, parties: dict[str, str], venue_groups: VenueGroups) -> Step:
    """Return the Step parsed from `node`. `parties` maps each normalized party name to its declared name, and
    `venue_groups` defines the venue group names that the step may use."""
    body = None
    if node.node_type == "map" and node.children:
        (node, body), *extra_pairs = node.get_pairs()
        if extra_pairs:
            key = extra_pairs[0][0]
            raise key.make_error(
                f"indent {key.value[:60]!r} further if it is a detail, or start it with - if it is a step"
            )
    step = _parse_sentence(node)
    syntax, arguments = step.syntax, step.arguments
    if body and body.node_type == "text" and not body.value:
        body = None
    if syntax.has_required_details and not (body and (body.children or body.value)):
        required_details = ", ".join(syntax.options) or "steps"
        raise node.make_error(f"`{step.sentence}` needs a colon and then its {required_details}")
    if syntax.role == "branch" and body:
        listed_venues = frozenset(
            _read_venues(
                [node.copy_node_with_text(name.strip()) for name in arguments["venues"].split(",")], venue_groups
            )
        )
        step.venues = listed_venues if syntax.action == "on" else frozenset(VENUES) - listed_venues
        step.steps = [_parse_step(child, parties, venue_groups) for child in body.get_items()]
        return step
    if "party" in arguments:
        party = arguments["party"]
        arguments["party"] = parties.get(normalize_name(party)) or node.copy_node_with_text(party).match_choice(
            parties.values(), "party"
        )
    if "message" in arguments:
        arguments["message"] = _parse_message_name(
            node.copy_node_with_text(arguments["message"]), syntax.action == "expect"
        )
    elif syntax.action == "expect":
        arguments["message"] = "Leg"
    if "time" in arguments:
        arguments["time"] = _parse_time(node.copy_node_with_text(arguments["time"])).isoformat()
    if "duration" in arguments and syntax.role != "control":
        _parse_wait_seconds(node.copy_node_with_text(arguments["duration"]))
    arguments |= {
        placeholder: arguments[placeholder].lower()
        for placeholder in ("verb", "state", "fault")
        if placeholder in arguments
    }
    reader = DetailsParser(step, grammar.MSG_TYPE_BY_ACTION.get(syntax.action) or arguments.get("message", ""))
    reader.record_variable_names(node, arguments)
    if body:
        step.details = reader.parse_details(body, syntax.options, syntax.allow_fields)
    if syntax.action == "quote" and "bid" not in arguments and not step.details.groups:
        raise node.make_error(f"`{step.sentence}` needs `entries`, or prices as in `quotes 10 @ 1.00 / 10 @ 1.30`")
    if "contra" in arguments and "contras" in step.details.parties:
        raise node.make_error("give `against` or `contras`; each of `contras` takes its name in `as`")
    option_names = step.details.options.keys() | step.details.lists.keys()
    if syntax.action == "add_risk_limit" and not (
        {"counter", "limit"} <= option_names and len(option_names & {"efid", "efids"}) == 1
    ):
        raise node.make_error("a risk limit needs `counter`, `limit`, and either `efid` or `efids`")
    if syntax.action == "add_auto_response" and "kind" not in option_names:
        raise node.make_error("a standing reply needs its `kind`: fill, reject or cancel")
    if syntax.action == "set_underlying" and not ("price" in arguments or option_names):
        raise node.make_error("give the underlying a price, as in `to 55.00`, or a `volatility` or a `skew`")
    if arguments.get("fault") == "delay" and "ms" not in step.details.options:
        raise node.make_error("a delay needs its length, as in {ms: 200}")
    if arguments.get("fault") == "rewrite" and not any(step.details.edits.values()):
        raise node.make_error("a rewrite needs `fields` or `append`, as in {fields: {Text: late}}")
    if arguments.get("fault") == "insert" and 35 not in step.details.edits.get("fields", {}):
        raise node.make_error("an insert needs a MsgType in `fields`, as in {fields: {MsgType: Heartbeat}}")
    return step


def _load_dictionary(node: Node, directory: Path) -> str:
    """Load the dictionary whose files `node` names, relative to `directory`, and return its dialect name."""
    try:
        return load_user_dictionary([directory / item.get_text().replace("\\", "/") for item in node.get_items()]).name
    except InputError as error:
        raise node.make_error(str(error)) from None


def _parse_parties(node: Node, directory: Path) -> dict[str, dict[str, str]]:
    parties = {}
    for name, value in node.get_pairs() if node.node_type == "map" else [(item, item) for item in node.get_items()]:
        if parse_token(name, "PARTY").lower() in grammar.RESERVED_WORDS:
            raise name.make_error(f"{name.value} starts other steps, so it cannot be a party; choose another name")
        keys = value.get_values_by_key(grammar.PARTY_OPTIONS) if value.node_type == "map" else {"comp_id": value}
        dictionary_node = keys.pop("dictionary", None)
        settings = {key: parse_token(value_node, grammar.PARTY_OPTIONS[key]) for key, value_node in keys.items()}
        if dictionary_node and "dialect" in settings:
            raise dictionary_node.make_error("a party has a `dictionary` or a `dialect`, and not both")
        settings |= {"dialect": _load_dictionary(dictionary_node, directory)} if dictionary_node else {}
        if settings.get("protocol") == "boe" and (fix_keys := settings.keys() & grammar.FIX_PARTY_KEYS):
            raise value.make_error(f"a party with `protocol: boe` cannot have `{min(fix_keys)}`")
        if "fix" in settings and "dialect" in settings:
            try:
                validate_version(settings["dialect"], settings["fix"])
            except ValueError as error:
                raise keys["fix"].make_error(str(error)) from None
        parties[name.value] = {"comp_id": name.value} | settings
        if len(parties) > MAX_PARTIES:
            raise name.make_error(f"a scenario has at most {MAX_PARTIES:,} parties")
    return parties


def check_variable_names(scenario: Scenario, venue: str | None) -> None:
    """Raise InputError if a step of `scenario` on `venue` uses an undefined variable or redefines a variable."""
    venue_suffix = f" on {venue}" if scenario.has_branches else ""
    line_by_name = dict.fromkeys([*scenario.values, "now", "series"], 0)
    for step in scenario.list_venue_steps(venue):
        for name in step.used_names:
            if name.value not in line_by_name and name.value != grammar.RUN_ID_NAME:
                user_names = [defined_name for defined_name in line_by_name if defined_name not in ("now", "series")]
                advice = (
                    format_suggestion(name.value, user_names)
                    or "; `as`, `save` and `values` give names, and $$ is a dollar sign"
                )
                raise name.make_error(f"no earlier step{venue_suffix} gives the name {name.value!r}{advice}")
        for name in step.defined_names:
            if name.value in line_by_name:
                earlier = f"given on line {line_by_name[name.value]}" if line_by_name[name.value] else "in use"
                raise name.make_error(f"the name {name.value} is already {earlier}; choose another")
            line_by_name[name.value] = name.line


def _check_branches_reachable(steps: list[Step], venues: frozenset[str]) -> None:
    for step in steps:
        if step.syntax.role == "branch":
            if not step.venues & venues:
                raise step.node.make_error(
                    f"these steps would never run: here the venues are {', '.join(sorted(venues))}"
                )
            _check_branches_reachable(step.steps, step.venues & venues)


def _list_unique_items(node: Node) -> list[Node]:
    return list({item.get_text(): item for item in node.get_items()}.values())


def _parse_scenario_settings(scenario: Scenario) -> None:
    for key, node in scenario.nodes.items():
        match key:
            case "title":
                scenario.title = " ".join(node.get_text().split())
            case "rules":
                scenario.rules = [parse_token(item, "RULE") for item in _list_unique_items(node)]
            case "venues":
                scenario.venues = _read_venues(node.get_items(), _choose_venue_groups(scenario.nodes))
            case "dialects":
                scenario.dialects = [parse_token(item, "DIALECT") for item in _list_unique_items(node)]
            case "config":
                scenario.config = scenario.path.parent / node.get_text().replace("\\", "/")
                load_config_dictionaries(scenario.config)
            case "open":
                scenario.open = grammar.parse_boolean_flag(parse_token(node, "FLAG"))
            case "oracle":
                node.match_choice(["exchange"], "oracle")
            case "overrides":
                scenario.overrides |= read_overrides(node)
            case "market" if node.node_type == "map":
                nodes = node.get_values_by_key(grammar.MARKET_OPTIONS)
                options = {name: parse_token(value, grammar.MARKET_OPTIONS[name]) for name, value in nodes.items()}
                scenario.overrides["market"] = build_market_table(options, scenario.path.parent)
            case "market" if grammar.parse_boolean_flag(parse_token(node, "FLAG")):
                scenario.overrides["market"] = build_market_table({}, scenario.path.parent)
            case "start":
                scenario.start = _parse_time(node)
            case "series":
                scenario.series = node.get_text()
            case "timeout":
                scenario.timeout = _parse_wait_seconds(node)
            case "values":
                scenario.values = {parse_token(name, "NAME"): value.get_text() for name, value in node.get_pairs()}
                if {"now", "series"} & scenario.values.keys():
                    raise node.make_error("$now and $series always have their own values; choose another name")
            case "ignore":
                scenario.ignore = [_parse_message_name(item, allow_reports=True) for item in _list_unique_items(node)]
            case "parties":
                scenario.parties = _parse_parties(node, scenario.path.parent)


def read_scenario(path: Path) -> Scenario:
    document = read_document(path)
    if document.node_type != "map":
        raise document.make_error("a scenario starts with keys such as `parties:` and `steps:`")
    nodes = document.get_values_by_key(grammar.TOP_LEVEL_KEYS)
    if "steps" not in nodes:
        raise document.make_error("a scenario needs `steps`")
    scenario = Scenario(path, nodes, path.stem, DEMO_SERIES)
    scenario.rules = [rule for rule in load_rule_ids() if re.match(rf"(?i){rule}(?![0-9])", path.stem)]
    _parse_scenario_settings(scenario)
    parties = {normalize_name(name): name for name in scenario.parties}
    if len(parties) < len(scenario.parties):
        raise nodes["parties"].make_error("two parties have the same name; rename one")
    check_expanded_size(nodes["steps"], scenario.values | {"series": scenario.series})
    groups = _choose_venue_groups(nodes)
    scenario.steps = [_parse_step(item, parties, groups) for item in nodes["steps"].get_items()]
    attach_legs(scenario.steps, read_strategies(scenario))
    validate_oracle_steps(scenario)
    venues = scenario.venues or VENUES
    _check_branches_reachable(scenario.steps, frozenset(venues))
    # on other venues, names are checked just before the scenario runs
    for venue in scenario.venues or VENUE_GROUPS["pre-2024"]:
        check_variable_names(scenario, venue)
    if not any(scenario.is_assertion(step) for venue in venues for step in scenario.list_venue_steps(venue)):
        raise nodes["steps"].make_error("this scenario checks nothing; add a step such as `PARTY expects New`")
    return scenario
