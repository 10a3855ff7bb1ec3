"""A firm's own cases, from `--cases`: scenarios whose external party is the client under certification."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from bulkport.external.client_context import ClientPort
from bulkport.scenario.model import Scenario
from bulkport.scenario.parsing.discovery import find_scenarios
from fixspec.message_types import MsgType
from fixspec.shared.text_file import InputError

_SESSION_ID_KEYS = ("sender_comp_id", "target_comp_id", "sender_sub_id", "target_sub_id", "password")


@dataclass(frozen=True)
class OwnCase:
    suite: str
    id: str
    scenario: Scenario


def normalize_case_name(name: str) -> str:
    return name.strip().lower().replace("_", "-")


def read_own_cases(paths: Sequence[Path], shipped_ids: Collection[str]) -> list[OwnCase]:
    """Return a case for each scenario file in `paths`, in a suite named for the directory. An id is the file's name. If
    that is one of `shipped_ids` or another file's, it starts with the suite and the subdirectories."""
    cases: dict[str, OwnCase] = {}
    found: dict[Path, tuple[str, str, Scenario]] = {}  # (suite, qualified id, scenario) by file
    for path in paths:
        directory = path if path.is_dir() else path.parent
        suite = directory.resolve().name
        for scenario in find_scenarios([path]).values():
            if not scenario.external_parties:
                raise InputError(
                    f"{scenario.path}: a case needs a party for your client, such as `oms: {{external: yes}}`"
                )
            qualified_id = f"{suite}/{scenario.path.relative_to(directory).with_suffix('').as_posix()}"
            found.setdefault(scenario.path.resolve(), (suite, qualified_id, scenario))
    names = [normalize_case_name(scenario.path.stem) for _, _, scenario in found.values()]
    for name, (suite, qualified_id, scenario) in zip(names, found.values(), strict=True):
        case_id = qualified_id if name in shipped_ids or names.count(name) > 1 else scenario.path.stem
        if other := cases.get(normalize_case_name(case_id)):
            raise InputError(f"{scenario.path} and {other.scenario.path} would both be the case {case_id}; rename one")
        cases[normalize_case_name(case_id)] = OwnCase(suite, case_id, scenario)
    return list(cases.values())


def _select_party_port(scenario: Scenario, party_name: str, client_ports: Sequence[ClientPort]) -> ClientPort:
    """Return the one of `client_ports` that plays `party_name` in `scenario`: the port with its CompID, or else the
    bulk port if the party quotes, or else the first."""
    comp_id = scenario.parties[party_name]["comp_id"]
    if port := next((port for port in client_ports if comp_id in (port.comp_id, port.sender_comp_id)), None):
        return port
    if not any(
        step.arguments.get("party") == party_name
        and (step.syntax.action == "quote" or step.arguments.get("message") == MsgType.MASS_QUOTE)
        for step in scenario.steps
    ):
        return client_ports[0]
    if port := next((port for port in client_ports if port.is_bulk or port.is_open), None):
        return port
    raise InputError(
        f"{scenario.path}: {party_name} quotes, so it needs a bulk port; give --bulk-comp-id or --port-type bulk"
    )


def bind_client_ports(scenario: Scenario, client_ports: Sequence[ClientPort]) -> Scenario:
    """Return a copy of `scenario` in which each external party is one of `client_ports`, with that port's CompIDs and
    SubIDs. The scenario's other overrides of the party's port apply to it."""
    parties, comp_id_by_declared = dict(scenario.parties), {}
    for name in scenario.external_parties:
        port, settings = _select_party_port(scenario, name, client_ports), parties[name]
        # A reset removes an open port, and the next Logon creates one that is named for its SenderCompID.
        port_name = comp_id_by_declared[settings["comp_id"]] = port.sender_comp_id if port.is_open else port.comp_id
        parties[name] = {key: value for key, value in settings.items() if key not in _SESSION_ID_KEYS}
        parties[name] |= {"comp_id": port_name, "sender_comp_id": port.sender_comp_id}
        if port.is_open:
            parties[name].setdefault("fix", port.fix)
    for comp_id in comp_id_by_declared.values():
        if len(names := [name for name, settings in parties.items() if settings["comp_id"] == comp_id]) > 1:
            raise InputError(
                f"{scenario.path}: {' and '.join(names)} would both log on as {comp_id}; give each its own `comp_id`"
            )
    port_overrides = [
        {key: value for key, value in table.items() if key not in _SESSION_ID_KEYS} | {"comp_id": comp_id}
        if (comp_id := comp_id_by_declared.get(table["comp_id"], ""))
        else table
        for table in scenario.overrides.get("ports", ())
    ]
    overrides = scenario.overrides | ({"ports": port_overrides} if port_overrides else {})
    return replace(scenario, parties=parties, overrides=overrides)
