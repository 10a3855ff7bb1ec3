"""Tell a scenario file from a project's other YAML files, although it may have mistakes. The YAML is not parsed."""

import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

_SAMPLE_BYTES = 2**16
_MIN_SIMILARITY = 0.75  # of a misspelled key
_KEY = re.compile(r"""^([ \t{]*)["']?([a-z_][\w-]*)["']?[ \t]*(?::|$)""", re.MULTILINE)
_SCALAR_STEPS = re.compile(r"^steps: *\w+$", re.MULTILINE)
_LIST_ITEM = re.compile(r"^[ \t]*-[ \t]*([^\s-].*)", re.MULTILINE)
_SENTENCE = re.compile(r"""["']?[\w.-]+ +[a-z]""")
# Phrases of the step grammar that a pipeline's or another test tool's steps do not have.
_SCENARIO_PHRASE = re.compile(
    r"\b(?:buys|sells|quotes) \S+ ?@|\b(?:buys|sells|cancels|replaces) .* and is accepted\b"
    r"|- book (?:of \S+ )?is(?::| empty)"
    r"|\w expects (?:new|(?:partially)?filled|cancell?ed|rejected|replaced|executionreport)(?: for | \d|:|$)",
    re.MULTILINE,
)


def _has_similar_name(name: str, choices: Iterable[str]) -> bool:
    return bool(get_close_matches(name, list(choices), 1, _MIN_SIMILARITY))


def _read_sample(path: Path) -> str:
    """Return the ASCII text at the start of the file `path` in lower case, whatever its Unicode encoding."""
    with path.open("rb") as file:
        text = file.read(_SAMPLE_BYTES).replace(b"\0", b"").decode("ascii", "ignore").lower()
    return "\n".join(line.rstrip() for line in text.splitlines() if not line.lstrip().startswith("#"))


def is_scenario_file(path: Path) -> bool:
    """Return True if the YAML file `path` has `steps` or `parties` and a phrase of the step grammar, or has both keys,
    only a scenario's other keys, and steps that are sentences. A key may be misspelled."""
    try:
        text = _read_sample(path)
    except OSError:
        return False
    indented_keys = _KEY.findall(text)
    min_indent = min((len(indent) for indent, _ in indented_keys), default=0)
    keys = {key for indent, key in indented_keys if len(indent) == min_indent}
    has_steps, has_parties = _has_similar_name("steps", keys), _has_similar_name("parties", keys)
    if (has_steps or has_parties) and _SCENARIO_PHRASE.search(text):
        return True
    items = _LIST_ITEM.findall(text)
    has_sentences = any(map(_SENTENCE.match, items)) if items else not _SCALAR_STEPS.search(text)
    if not (has_steps and has_parties and has_sentences):
        return False
    from bulkport.scenario.grammar import TOP_LEVEL_KEYS

    return all(_has_similar_name(key, TOP_LEVEL_KEYS) for key in keys)
