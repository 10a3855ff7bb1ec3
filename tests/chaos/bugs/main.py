"""Runs the driver of tests/chaos/oms with one planted bug. Options after BUG_NAME are passed to that driver."""

import argparse
import sys
from importlib import import_module
from pathlib import Path

from registry import BUGS

OMS_DIRECTORY = Path(__file__).resolve().parent.parent / "oms"
BUG_MODULES = sorted(path.stem for path in Path(__file__).parent.glob("*_bugs.py"))


def main():
    sys.path.insert(0, str(OMS_DIRECTORY))  # Index 0, so that the module name `main` resolves to oms/main.py.
    for module_name in BUG_MODULES:
        import_module(module_name)
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    selection = parser.add_mutually_exclusive_group(required=True)
    selection.add_argument("bug_name", nargs="?", choices=BUGS, metavar="BUG_NAME")
    selection.add_argument("--list", action="store_true", help="print each name, event count, subject and description")
    options, driver_arguments = parser.parse_known_args()
    if options.list:
        for bug in BUGS.values():
            print(f"{bug.name:<48} {bug.event_count} {bug.subject:<7} {bug.description}")
    else:
        import_module("main").run_driver(driver_arguments, **BUGS[options.bug_name].classes)


if __name__ == "__main__":
    main()
