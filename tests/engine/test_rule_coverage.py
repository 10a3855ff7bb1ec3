"""Every rule that the engine implements has a test named after its id."""

import re
import tomllib
from pathlib import Path

TEST_DIRECTORY = Path(__file__).parent
GATEWAY_RULES = re.compile(r"FIX-\d+|BOE-\d+|LIMIT-[23]|DAY-9")


def test_every_rule_has_a_test():
    rules = tomllib.loads((TEST_DIRECTORY.parents[1] / "config" / "rules.toml").read_text(encoding="utf-8"))
    source = "".join(path.read_text(encoding="utf-8") for path in TEST_DIRECTORY.rglob("test_*.py"))
    tested_rules = {f"{group.upper()}-{number}" for group, number in re.findall(r"def test_([a-z]+)_(\d+)_", source)}
    assert tested_rules == {rule for rule in rules if not GATEWAY_RULES.fullmatch(rule)}
