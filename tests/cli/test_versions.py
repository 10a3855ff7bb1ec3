"""`--fix` and `--dialect` mean the same to every command."""

import re
import tomllib

import pytest
import quickfix
from typer.testing import CliRunner

from bulkport.cli import make_app
from fixspec.dictionary import render
from fixspec.shared.text_file import InputError
from gateway.configuration.loader import load_config


def invoke_cli(*arguments):
    return CliRunner().invoke(make_app(), list(map(str, arguments)))


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ([], ("4.2",)),
        (["--fix=fix.4.4"], ("4.4",)),
        (["--fix=FIX.4.2", "--dialect=Standard"], ("4.2", "standard")),
        (["--fix=5.0 SP2"], ("5.0sp2",)),
        (["--transport", "--dialect=standard"], ("5.0sp2", "standard", True)),
    ],
)
def test_dictionary_output_loads_in_quickfix(tmp_path, flags, expected):
    (tmp_path / "printed.xml").write_text(text := invoke_cli("dictionary", *flags).stdout)
    assert text == render(*expected)
    assert quickfix.DataDictionary(str(tmp_path / "printed.xml")).isMsgType("A" if "--transport" in flags else "D")


def test_only_fixt_has_a_transport_dictionary():
    assert "--transport is for 5.0 and later" in str(invoke_cli("dictionary", "--fix=4.4", "--transport").exception)


@pytest.mark.parametrize("command", ["dictionary", "init", "bench", "certify"])
@pytest.mark.parametrize(
    ("flag", "expected_substring"),
    [
        ("--fix=4.1", "--fix '4.1' should be 4.2, 4.3, 4.4, 5.0, 5.0sp1 or 5.0sp2"),
        ("--dialect=", "--dialect '' should be bulkport or"),
    ],
)
def test_invalid_version_or_dialect_has_same_error_in_every_command(tmp_path, command, flag, expected_substring):
    error = invoke_cli(command, flag, *{"init": [tmp_path], "certify": ["--comp-id=A"]}.get(command, [])).exception
    assert (type(error), expected_substring in str(error), list(tmp_path.iterdir())) == (InputError, True, [])


@pytest.mark.parametrize(
    ("flags", "dictionaries", "ports"),
    [
        ([], {"FIX42.xml", "FIX44.xml"}, {(None, None), ("4.4", None)}),
        (["--dialect=standard"], {"FIX42.xml", "FIX44.xml"}, {(None, "standard"), ("4.4", "standard")}),
        (["--fix=FIX.4.4", "--dialect=standard"], {"FIX44.xml"}, {("4.4", "standard")}),
        (["--fix=5.0sp2"], {"FIX50SP2.xml", "FIXT11.xml"}, {("5.0sp2", None)}),
    ],
)
def test_init_writes_ports_and_their_dictionaries(tmp_path, flags, dictionaries, ports):
    assert invoke_cli("init", tmp_path, *flags).exit_code == 0
    assert {path.name for path in tmp_path.iterdir()} == {"exchange.toml", "initiator.cfg", *dictionaries}
    written = tomllib.loads((tmp_path / "exchange.toml").read_text())["ports"]
    assert {(port.get("fix"), port.get("dialect")) for port in written} == ports


@pytest.mark.parametrize("dialect", ["bulkport", "cboe"])
def test_commented_examples_in_init_config_are_valid(tmp_path, dialect):
    invoke_cli("init", tmp_path, f"--dialect={dialect}")
    path = tmp_path / "exchange.toml"
    head, marker, examples = path.read_text().partition("# A purge port")
    path.write_text(head.replace("# dpm", "dpm") + marker + re.sub(r"(?m)^# (?=\[\[|\w+ = )", "", examples))
    file = load_config(path).file
    assert (file.classes[0].dpm, len(file.risk)) == ("Alpha", 1)
    assert (file.ports[-1].type, file.ports[-1].dialect) == ("purge", dialect)
    assert file.venue == ("edgx-2024" if dialect == "cboe" else "edgx")
