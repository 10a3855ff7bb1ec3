"""The JSON Schema for editors."""

import json
import re

import pytest
import yaml
from jsonschema import Draft7Validator

from bulkport.scenario.parsing.discovery import RULE_BOOK_DIRECTORY
from bulkport.scenario.parsing.parser import read_scenario
from fixspec.shared.text_file import InputError
from tests.scenario.conftest import EXAMPLES, ROOT, run_scenarios_command

SHIPPED_SCHEMA = (ROOT / "config" / "scenario.schema.json").read_text()
VALIDATOR = Draft7Validator(json.loads(SHIPPED_SCHEMA))


class EditorLoader(yaml.SafeLoader):
    """YAML 1.2, as editors read it: no dates, and every key is text."""

    def construct_mapping(self, node, deep=False):
        return {str(key): value for key, value in super().construct_mapping(node, deep).items()}


EditorLoader.add_constructor("tag:yaml.org,2002:timestamp", EditorLoader.construct_scalar)


def list_schema_errors(path):
    return [error.message for error in VALIDATOR.iter_errors(yaml.load(path.read_text(), EditorLoader))]


def test_the_shipped_schema_is_current():
    assert run_scenarios_command("--schema").stdout == SHIPPED_SCHEMA, (
        "run: bulkport run --schema > config/scenario.schema.json"
    )
    Draft7Validator.check_schema(VALIDATOR.schema)


def test_schema_patterns_use_no_python_only_regex_syntax():
    assert not re.search(r"\(\?[^:!]|\\\\[AZ]", SHIPPED_SCHEMA)


def test_every_shipped_scenario_validates_against_schema():
    paths = [*RULE_BOOK_DIRECTORY.rglob("*.yaml"), *EXAMPLES.glob("*.yaml")]
    assert len(paths) > 90
    assert {path.name: errors for path in paths if (errors := list_schema_errors(path))} == {}


@pytest.mark.parametrize("fix", ["4.4", "FIX.4.2", "fix44", "5.0 SP2", "FIXT.1.1"])
def test_schema_accepts_standard_fields_and_every_version_format(write_scenario, fix):
    step = "- firm expects New: {CustomerOrFirm: Firm, LastQty: 0, DisplayQty: 1, NoPartyIDs: [{PartyID: A}]}"
    path = write_scenario(step, f"parties: {{firm: {{fix: {fix}, dialect: standard}}}}")
    assert list_schema_errors(path) == []
    assert read_scenario(path).parties["firm"]["fix"] in ("4.2", "4.4", "5.0sp2")
    assert len(SHIPPED_SCHEMA) < 120_000


@pytest.mark.parametrize("step", ["exchange cancels b1: {text: bye}", "house buys 1 @ 1.00: {capacity: C}"])
def test_exchange_step_does_not_match_party_step_pattern(write_scenario, step):
    assert list_schema_errors(write_scenario(f"- firm buys 1 @ 1.00 as b1\n- {step}", "parties: {firm: FIRM}")) == []


@pytest.mark.parametrize(
    ("step", "header"),
    [
        ("firm purchases 10 @ 1.20", ""),
        ("firm buys 10 @ 1.20: {Acount: A}", ""),
        ("firm expects New: {rule: LOCK-33}", ""),
        ("firm logs out: {Text: bye}", ""),
        ("book is: {bids: [10 x 1.20]}", ""),
        ("book is", ""),
        ("on bzx: [firm dances]", ""),
        ("exchange injects fire on firm", ""),
        ("firm logs out", "venues: nyse"),
        ("firm logs out", "timeout: soon"),
        ("firm logs out", "titel: Misspelt"),
    ],
)
def test_schema_and_parser_reject_the_same_errors(write_scenario, step, header):
    assert list_schema_errors(write_scenario("- firm expects New", "parties: {firm: FIRM}")) == []
    path = write_scenario(f"- firm expects New\n- {step}", f"parties: {{firm: FIRM}}\n{header}")
    assert list_schema_errors(path)
    with pytest.raises(InputError):
        read_scenario(path)
