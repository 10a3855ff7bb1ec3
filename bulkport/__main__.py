"""The `bulkport` command."""

import gc
import sys
from pathlib import Path


def add_server_packages_to_path() -> None:
    """Prepend the directory of `engine` and `gateway` to `sys.path`, ahead of any installed packages with those names.

    The directory is `bulkport/_server` in a wheel, and the parent of `bulkport` in a checkout."""
    package_directory = Path(__file__).resolve().parent
    server_directory = package_directory / "_server"
    sys.path.insert(0, str(server_directory if server_directory.is_dir() else package_directory.parent))


def main() -> None:
    add_server_packages_to_path()
    gc.disable()  # imports create no garbage, and collection passes take a tenth of start-up time
    from bulkport.cli import run_cli

    run_cli()


if __name__ == "__main__":
    del sys.path[0]  # run as a file, it would let this package's modules shadow the standard library's
    main()
