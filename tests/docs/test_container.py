"""The Containerfile's steps, outside a container."""

import json
import re
import shutil
import sys

import pytest

from bulkport import Exchange
from tests.docs.pages import ROOT, run_command, run_server

INSTRUCTIONS = re.findall(r"^([A-Z]+) (.*)", (ROOT / "Containerfile").read_text().replace("\\\n", ""), re.MULTILINE)


def list_instruction_arguments(instruction):
    return [argument_text for keyword, argument_text in INSTRUCTIONS if keyword == instruction]


def list_copied_paths():
    """Return (source, destination) for each path that COPY takes from the repository."""
    lines = [
        argument_text.split()
        for argument_text in list_instruction_arguments("COPY")
        if not argument_text.startswith("--from")
    ]
    return [(source, paths[-1]) for paths in lines for source in paths[:-1]]


def test_dockerignore_allows_only_copied_paths():
    ignored = (ROOT / ".dockerignore").read_text().splitlines()
    assert "*" in ignored
    assert {line[1:] for line in ignored if line.startswith("!")} == {source for source, _ in list_copied_paths()}


def test_image_pins_hashes_runs_as_non_root_and_has_no_token():
    assert "--require-hashes --only-binary :all: -r requirements.txt" in list_instruction_arguments("RUN")[1]
    assert "\nsetuptools==" in (ROOT / "requirements.txt").read_text(), "the build is not isolated"
    [user], [volume] = list_instruction_arguments("USER"), list_instruction_arguments("VOLUME")
    assert int(user) > 0 and f"install -d -o {user} {volume}" in list_instruction_arguments("RUN")[-1]
    assert not any("TOKEN" in argument_text.upper() for _, argument_text in INSTRUCTIONS)


def test_image_exposes_default_ports(tmp_path):
    usage = run_command(["bulkport", "serve", "--help"], tmp_path).stdout
    assert list_instruction_arguments("EXPOSE")[0].split() == re.findall(r"default:\s+(\d{4})", usage)


@pytest.fixture
def installed(tmp_path):
    """The package, installed as in the image. Its dependencies come from this environment."""
    source, target = tmp_path / "src", tmp_path / "site"
    source.mkdir()
    for name, destination in list_copied_paths():
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, source / destination, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, source / destination)
    arguments = list_instruction_arguments("RUN")[2].split()[1:]
    completed = run_command([sys.executable, "-m", "pip", *arguments, "--no-compile", "--target", target], source)
    assert completed.returncode == 0, completed.stdout
    return target


def test_copied_files_install_serve_and_pass_health_check(installed, tmp_path):
    local_substitutions = {
        "bulkport": installed / "bin/bulkport",
        "0.0.0.0": "127.0.0.1",
        list_instruction_arguments("VOLUME")[0]: tmp_path / "data",
    }
    command = [
        local_substitutions.get(argument, argument)
        for argument in json.loads(list_instruction_arguments("ENTRYPOINT")[0])
    ]
    assert command[command.index("--host") + 1] == "127.0.0.1"
    top_level_names = {path.name for path in installed.iterdir() if path.suffix != ".dist-info"}
    assert top_level_names == {"bin", "bulkport", "bulkport_config", "fixspec"}
    for name in ("engine", "gateway"):  # the user's own packages
        (installed / name).mkdir()
        (installed / name / "__init__.py").write_text("raise ImportError('the package of the user was imported')")
    with run_server(command, tmp_path, PYTHONPATH=str(installed), BULKPORT_TOKEN="secret") as server:
        health_check = json.loads(
            server.substitute_ports(list_instruction_arguments("HEALTHCHECK")[0].partition("CMD")[2])
        )
        assert run_command(health_check, tmp_path).returncode == 0
        with Exchange.attach(f"http://127.0.0.1:{server.http_port}", "secret") as exchange:
            assert len(exchange.series()) == 16
        token_protected_check = [argument.replace("'/'", "'/api/health'") for argument in health_check]
        assert run_command(token_protected_check, tmp_path).returncode == 1
    assert (tmp_path / "data/journal.sqlite").exists()
