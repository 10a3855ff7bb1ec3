"""Builds the fields of complex orders, strategy definition requests and crosses."""

from bulkport.legs import is_strategy
from bulkport.scenario.grammar import ABSENT
from bulkport.scenario.model import Step, StepDetails
from bulkport.scenario.variables import Variables
from fixspec.builder import crosses, multileg
from fixspec.builder.defaults import build_series_fields
from fixspec.builder.fields import GroupEntry
from fixspec.dialect import Dialect
from fixspec.message_types import MsgType
from fixspec.names import resolve_value_code


def negate_price(price: str) -> str:
    return price[1:] if price.startswith("-") else f"-{price}"


def is_complex(step: Step, variables: Variables, dialect: Dialect) -> bool:
    """Return True if `step` has legs, or if the step's series, with `variables` substituted, is a strategy symbol in
    `dialect`."""
    return bool(step.legs) or is_strategy(variables.substitute_references(step.arguments.get("series", "")), dialect)


def build_strategy_fields(step: Step) -> dict[int, str]:
    return {55: multileg.get_underlying(step.legs) if step.legs else step.arguments["series"], 167: "MLEG"}


def build_leg_group(step: Step, msg_type: str, dialect: Dialect, capacity: str | None) -> GroupEntry:
    return multileg.build_leg_group(
        dialect, msg_type, multileg.build_leg_entries(dialect, msg_type, step.legs, capacity)
    )


def build_cross(
    step: Step, variables: Variables, dialect: Dialect, efid: str | None
) -> tuple[str, GroupEntry, list[str]]:
    """Return the MsgType(35), the body and each party's ClOrdID(11) for the cross that `step` sends, and bind the
    parties' names in `variables`."""
    arguments, details_by_role, is_multileg = step.arguments, step.details.parties, is_complex(step, variables, dialect)
    declared_parties = [
        *details_by_role.get("agency", [StepDetails()]),
        *details_by_role.get("contras", [StepDetails()]),
    ]
    parties, cl_ord_ids = [], []
    for index, party_details in enumerate(declared_parties):
        name = party_details.options.get("as") or arguments.get({0: "name", 1: "contra"}.get(index, ""))
        party = (
            crosses.build_party_fields(variables.generate_id(name), arguments["size"], index == 0)
            | party_details.fields
        )
        capacity = resolve_value_code(47, variables.substitute_references(str(party[47])))
        defaults = crosses.build_party_defaults(dialect, capacity, efid, len(step.legs) if is_multileg else None)
        parties.append({**defaults, **party})
        cl_ord_ids.append(str(party[11]))
        if name:
            variables.values[name] = variables.substitute_references(cl_ord_ids[-1])
    msg_type, side = MsgType.NEW_ORDER_CROSS_MULTILEG if is_multileg else MsgType.NEW_ORDER_CROSS, arguments["verb"]
    series = variables.substitute_references(arguments.get("series", "$series")).replace("$", "$$")
    instrument = build_strategy_fields(step) if is_multileg else build_series_fields(dialect, series)
    terms = crosses.build_cross_terms(
        variables.generate_id(), "aim", side, instrument, arguments["size"], arguments["price"], "$now"
    )
    # Insertion order is the wire order if the dialect does not define `msg_type`: instrument first, and groups last.
    body: GroupEntry = {**instrument, **terms, **step.details.fields, 552: crosses.build_side_entries(side, parties)}
    body |= build_leg_group(step, msg_type, dialect, None) | step.details.build_group_entry()
    return (
        msg_type,
        crosses.adapt_cross(dialect, msg_type, body),
        [cl_ord_id for cl_ord_id in cl_ord_ids if cl_ord_id != ABSENT],
    )
