"""Checks that the documentation matches the product."""

import json
import re
import subprocess
import sys
from pathlib import Path
from urllib.request import urlopen

import pytest

import bulkport
from bulkport.check.finding_kinds import FINDING_KINDS
from gateway.configuration import schema
from gateway.configuration.loader import load_config
from gateway.configuration.profiles import RuleSettings
from tests.kit.signatures import format_class_signatures

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def read_pages(*names):
    return "".join((ROOT / "docs" / f"{name}.md").read_text() for name in names)


def extract_code_block(language, text):
    return re.search(rf"```{language}\n(.*?)```", text, re.DOTALL)[1]


def list_undocumented(terms, text):
    return [term for term in terms if not re.search(rf"`(\w+\.|\[+)?{re.escape(term)}\b", text)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_and_anchor_resolves(page):
    assert page.name == "README.md" or f"({page.relative_to(ROOT)})" in PAGES[0].read_text()
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_every_config_key_is_documented_and_example_config_loads(tmp_path):
    sections = [member for member in vars(schema).values() if hasattr(member, "model_fields")]
    keys = [key for section in (*sections, RuleSettings) for key in section.model_fields]
    assert list_undocumented(keys, read_pages("configuration", "sessions", "risk", "dialects/cboe")) == []
    (tmp_path / "exchange.toml").write_text(extract_code_block("toml", read_pages("configuration")))
    assert len(load_config(tmp_path / "exchange.toml").setup.series) == 6


def test_every_api_route_is_documented(exchange):
    with urlopen(f"{exchange.url}/openapi.json") as response:
        routes = [route.removeprefix("/api") for route in json.load(response)["paths"]]
    assert [route for route in routes if f"{route}`" not in read_pages("control")] == []


def test_every_public_name_is_listed_with_its_signature():
    page = read_pages("python")
    documented_signatures = "\n\n".join(
        re.findall(r"```text\n(.*?)\n```", page.partition("## The public names")[2], re.DOTALL)
    )
    assert sorted(documented_signatures.split("\n\n")) == sorted(map(format_class_signatures, bulkport.__all__))
    assert f"import {', '.join(bulkport.__all__)}`" in page


def test_python_kit_examples_pass(tmp_path):
    (tmp_path / "test_example.py").write_text(
        "\n".join(re.findall(r"```python\n(.*?)```", read_pages("python"), re.DOTALL))
    )
    result = subprocess.run([sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True)
    assert " passed" in result.stdout and result.returncode == 0, result.stdout


def test_every_log_checker_finding_kind_is_documented():
    assert (
        list_undocumented([kind for kinds in FINDING_KINDS.values() for kind in kinds], read_pages("log-checker")) == []
    )
