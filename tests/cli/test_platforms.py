"""run.py finds Python 3.14 and never compiles QuickFIX. The source uses nothing that QuickFIX has deprecated."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
SUPPORTED_PLATFORM = {"system": "Linux", "machine": "aarch64", "libc_ver": ("glibc", "2.28"), "mac_ver": ("",)}
MACOS = {"system": "Darwin", "libc_ver": ("", "")}


def write_executable(path, script):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{script}\n")
    path.chmod(0o755)
    return path


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Return a function that runs run.py's installation as Python 3.15, and returns the commands that it issued.

    No command is run. One that would create .venv creates a stub whose ABI tag is that of Python 3.14."""
    for name in ("run.py", "requirements.txt", "pyproject.toml", ".python-version"):
        (tmp_path / name).write_bytes((ROOT / name).read_bytes())
    monkeypatch.setattr(sys, "executable", str(write_executable(tmp_path / "bin/python3", "echo cpython-315")))
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setenv("PYENV_ROOT", str(tmp_path / "pyenv"))

    def run_installation(platform_overrides=None, can_download=True):
        commands = []

        def record_command(command, **options):
            commands.append(" ".join(command))
            if command[0].endswith("/uv") and not can_download:
                return 2
            if command[-1] == str(tmp_path / ".venv"):
                for name in ("python", "pip"):
                    write_executable(tmp_path / ".venv/bin" / name, "echo cpython-314")
            return 0

        monkeypatch.setattr(subprocess, "call", record_command)
        for name, value in (SUPPORTED_PLATFORM | (platform_overrides or {})).items():
            monkeypatch.setattr(f"platform.{name}", lambda value=value: value)
        runpy.run_path(str(tmp_path / "run.py"))["install_requirements"]("requirements.txt")
        return commands

    return run_installation


@pytest.mark.parametrize(
    ("platform_overrides", "description"),
    [
        ({"libc_ver": ("", "")}, "Linux without glibc"),
        ({"libc_ver": ("musl", "1.2.5")}, "Linux without glibc"),
        ({"libc_ver": ("glibc", "2.17")}, "glibc 2.17"),
        ({"machine": "armv7l"}, "armv7l"),
        ({"system": "Windows"}, "Windows; on Windows, use WSL"),
        (MACOS | {"mac_ver": ("10.14.6",)}, "macOS 10.14"),
    ],
)
def test_unsupported_platform_is_named_before_any_command(install, tmp_path, capsys, platform_overrides, description):
    with pytest.raises(SystemExit, match="2"):
        install(platform_overrides)
    assert f"no wheel for {description}" in capsys.readouterr().err
    assert not (tmp_path / ".venv").exists()


@pytest.mark.parametrize("platform_overrides", [{}, MACOS | {"machine": "arm64", "mac_ver": ("15.1",)}])
def test_pip_installs_only_wheels(install, platform_overrides):
    (command,) = (command for command in install(platform_overrides) if "requirements.txt" in command)
    assert "--only-binary :all:" in command


def test_python_on_path_creates_the_environment_once(install, tmp_path):
    python = write_executable(tmp_path / "bin/python3.14", "echo cpython-314")
    assert install()[0] == f"{python} -m venv {tmp_path}/.venv"
    assert install() == []


@pytest.mark.parametrize("script", ["exit 127", "echo cpython-314t", "echo pypy314"], ids=["shim", "no GIL", "PyPy"])
def test_pyenv_version_is_used_when_python_on_path_is_unusable(install, tmp_path, script):
    write_executable(tmp_path / "bin/python3.14", script)
    python = write_executable(tmp_path / "pyenv/versions/3.14.8/bin/python3.14", "echo cpython-314")
    assert install()[0].startswith(f"{python} -m venv")


def test_environment_of_another_python_version_is_replaced(install, tmp_path):
    for name in ("python", "pip", "python3.11"):
        write_executable(tmp_path / ".venv/bin" / name, "echo cpython-311")
    install()
    assert sorted(path.name for path in (tmp_path / ".venv/bin").iterdir()) == ["pip", "python"]


def test_uv_on_path_provides_a_missing_python(install, tmp_path):
    uv = write_executable(tmp_path / "bin/uv", "")
    assert re.match(rf"{uv} venv .*--python 3\.14 ", install()[0])


def test_uv_is_installed_when_it_is_missing(install):
    _, install_uv, create_environment, *_ = install()
    assert install_uv.endswith("--only-binary :all: uv") and "/uv venv " in create_environment


def test_failed_download_names_the_version_to_install(install, capsys):
    with pytest.raises(SystemExit, match="2"):
        install(can_download=False)
    assert "pyenv install 3.14" in capsys.readouterr().err


def test_build_on_a_later_python_exits_with_the_reason(monkeypatch):
    import setuptools  # noqa: F401  (imported under the real version)

    monkeypatch.setattr(sys, "version_info", (3, 15, 1))
    with pytest.raises(SystemExit, match=r"needs Python 3\.14.*quickfix-tls.*python3\.14 -m pip install"):
        runpy.run_path(str(ROOT / "setup.py"))


def test_containerfile_has_the_required_python_version():
    versions = re.findall(r"FROM python:([0-9.]+)", (ROOT / "Containerfile").read_text())
    assert set(versions) == {(ROOT / ".python-version").read_text().strip()}


def test_no_source_uses_the_deprecated_timestamp_constructor():
    """Only a C++ compiler warns of it, so no filter of Python's warnings would notice. Use UtcTimeStamp.now()."""
    directories = ("benchmarks", "bulkport", "examples", "gateway", "tests")
    sources = (path for directory in directories for path in (ROOT / directory).rglob("*.py"))
    assert [path for path in sources if re.search(r"UtcTimeStamp\(\s*\)", path.read_text())] == []
