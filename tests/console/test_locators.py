import ast
from pathlib import Path

TEXT_LOCATORS = ("get_by_label", "get_by_text", "get_by_title", "get_by_placeholder", "get_by_alt_text")


def test_every_locator_matches_its_entire_name():
    """Playwright matches a substring by default, so "FIRM" would also find "FIRMDROP"."""
    inexact_locators = []
    for path in Path(__file__).parent.glob("*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
                keywords = {keyword.arg for keyword in node.keywords}
                has_text = node.func.attr in TEXT_LOCATORS or (node.func.attr == "get_by_role" and "name" in keywords)
                if has_text and "exact" not in keywords:
                    inexact_locators.append(f"{path.name}:{node.lineno}")
    assert inexact_locators == []
