#!/usr/bin/env python3
"""Build the project's environment in .venv if it is missing or stale, then run a command in it.

python3 run.py demo     any `bulkport` command: demo, serve, init DIR, ...
python3 run.py test     the tests, on every core; or pytest with the further arguments
python3 run.py lint     ruff, mypy and the import rules

Any Python from 3.9 can start this script. The environment always has the version in .python-version.
"""

import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
BIN = VENV / "bin"
BASE_PYTHON = Path(sys.executable).resolve()  # outside VENV, even if that is active
PYTHON_VERSION = (ROOT / ".python-version").read_text().strip()
PLATFORMS = "x86-64 or ARM64, under Linux with glibc 2.28 or later, or macOS 10.15 or later"
WORKER_COUNT = min(8, (os.cpu_count() or 1) + 1)  # one more than the cores: many tests wait for a heartbeat or timeout
PARALLEL_ARGUMENTS = ("-n", str(WORKER_COUNT), "--dist", "worksteal")
LINTERS = (["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"], ["lint-imports"])
PIP_INSTALL = ("-m", "pip", "install", "--quiet", "--disable-pip-version-check")
# The ABI tag of a free-threaded build, such as cpython-314t, differs from that of the QuickFIX wheels.
PRINT_ABI_TAG = "import sys; print(sys.implementation.cache_tag + sys.abiflags)"


def exit_with_error(message: str) -> NoReturn:
    print(f"run.py: {message}", file=sys.stderr)
    sys.exit(2)


def parse_version(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in version.split(".")[:2] if part.isdigit())


def check_platform() -> None:
    """Exit unless quickfix-tls has a wheel for this operating system and processor."""
    system, machine, (libc, libc_version) = platform.system(), platform.machine(), platform.libc_ver()
    macos_version = platform.mac_ver()[0]
    for is_unsupported, description in (
        (system not in ("Linux", "Darwin"), f"{system}; on Windows, use WSL"),
        (machine not in ("x86_64", "aarch64", "arm64"), f"{machine} processors"),
        (system == "Linux" and libc != "glibc", "Linux without glibc, such as Alpine with musl"),
        (libc == "glibc" and parse_version(libc_version) < (2, 28), f"glibc {libc_version}"),
        (macos_version and parse_version(macos_version) < (10, 15), f"macOS {macos_version}"),
    ):
        if is_unsupported:
            exit_with_error(f"quickfix-tls, the FIX engine, has no wheel for {description}. It supports {PLATFORMS}.")


def is_required_python(executable: Path) -> bool:
    """Run `executable` to learn its version: a pyenv shim exists even when its version is not selected."""
    try:
        abi_tag = subprocess.run([executable, "-I", "-c", PRINT_ABI_TAG], capture_output=True, text=True).stdout
    except OSError:
        return False
    return abi_tag.strip() == f"cpython-{PYTHON_VERSION.replace('.', '')}"


def list_python_candidates() -> Iterator[Path]:
    name = f"python{PYTHON_VERSION}"
    yield BASE_PYTHON
    yield from (Path(directory, name) for directory in os.get_exec_path())
    yield from Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv").glob(f"versions/*/bin/{name}")


def run_step(*command: object) -> bool:
    """Return True if `command` exits with 0. Its output goes to stderr, which keeps stdout for the user's command."""
    return subprocess.call(list(map(str, command)), cwd=ROOT, stdout=sys.stderr) == 0


def create_environment_with_uv() -> bool:
    """uv downloads the interpreter. If uv is not on PATH, a temporary copy is installed from PyPI."""
    print(f"Python {PYTHON_VERSION} is not installed; requesting it from uv ...", file=sys.stderr)
    with tempfile.TemporaryDirectory() as directory:
        uv = shutil.which("uv")
        if uv is None:
            uv = f"{directory}/bin/uv"
            if not run_step(BASE_PYTHON, "-m", "venv", directory):
                return False
            if not run_step(f"{directory}/bin/python", *PIP_INSTALL, "--only-binary", ":all:", "uv"):
                return False
        return run_step(uv, "venv", "--quiet", "--seed", "--no-project", "--python", PYTHON_VERSION, VENV)


def create_environment() -> None:
    """Create VENV. This replaces an environment of another Python version."""
    check_platform()
    python = next(filter(is_required_python, map(Path.resolve, list_python_candidates())), None)
    shutil.rmtree(VENV, ignore_errors=True)
    if python is not None:
        if not run_step(python, "-m", "venv", VENV):
            exit_with_error(f"{python} -m venv failed. On Debian and Ubuntu, install python{PYTHON_VERSION}-venv.")
    elif not (create_environment_with_uv() and is_required_python(BIN / "python")):
        exit_with_error(
            f"Bulkport needs CPython {PYTHON_VERSION}, because quickfix-tls, its FIX engine, has no wheel for a later "
            f"version. None is installed, and uv could not download one. Install it with your package manager, with "
            f"`pyenv install {PYTHON_VERSION}` or from python.org, and then run this command again."
        )


def install_requirements(lock_file: str) -> None:
    stamp_file = VENV / f"{lock_file}.installed"
    inputs = b"".join((ROOT / name).read_bytes() for name in (lock_file, "pyproject.toml", ".python-version"))
    digest = hashlib.sha256(bytes(ROOT) + inputs).hexdigest()
    if stamp_file.exists() and stamp_file.read_text() == digest and (BIN / "python").exists():
        return
    if not ((BIN / "pip").exists() and is_required_python(BIN / "python")):
        create_environment()
    print(f"Installing {lock_file} into {VENV} ...", file=sys.stderr)
    for arguments in (
        ["--require-hashes", "--only-binary", ":all:", "-r", lock_file],
        ["--quiet", "--no-deps", "--no-build-isolation", "-e", "."],  # hides setuptools' notice on editable installs
    ):
        if not run_step(BIN / "python", *PIP_INSTALL, *arguments):
            exit_with_error("pip failed; its message is above.")
    stamp_file.write_text(digest)


def main() -> None:
    command, *arguments = sys.argv[1:] or ["--help"]
    install_requirements("requirements-dev.txt" if command in ("test", "lint") else "requirements.txt")
    os.environ["PATH"] = f"{BIN}{os.pathsep}{os.environ.get('PATH', '')}"
    if command == "lint":
        sys.exit(max(subprocess.call(linter, cwd=ROOT) for linter in LINTERS))
    if command == "test":
        os.chdir(ROOT)
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # the tests start hundreds of processes, and each would compile
        os.execv(BIN / "pytest", ["pytest", *(arguments or PARALLEL_ARGUMENTS)])
    os.execv(BIN / "bulkport", ["bulkport", command, *arguments])


if __name__ == "__main__":
    main()
