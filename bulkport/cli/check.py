"""The `bulkport check` and `bulkport decode` commands."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from typer import Argument, Exit, Option

from bulkport.cli.options import (
    DIALECT_HELP,
    AllowSkipsOption,
    BaselineOption,
    Commands,
    MetaOption,
    ReportOption,
    WaiversOption,
    parse_dialect_option,
)
from bulkport.echo import echo

if TYPE_CHECKING:
    from bulkport.check.validation.validator import TableSelector

LogArgument = Annotated[
    str,
    Argument(metavar="LOG", help="A FIX log or packet capture, plain, gzip, bzip2, xz or zstd. - is standard input."),
]
DialectOption = Annotated[
    str | None, Option(metavar="NAME", help=f"{DIALECT_HELP} By default, check detects that of each session.")
]
DictionaryOption = Annotated[
    list[Path] | None,
    Option(metavar="XML", help="A venue's QuickFIX dictionary. Repeat it for FIXT's two files, or for more versions."),
]


def _build_table_selector(dialect: str | None, dictionary_paths: list[Path] | None) -> TableSelector:
    from bulkport.check.validation.validator import TableSelector
    from fixspec.dictionary.reader import parse_dictionaries, read_dictionary_files

    return TableSelector(
        None if dialect is None else parse_dialect_option(dialect),
        parse_dictionaries(read_dictionary_files(dictionary_paths or [])),
    )


def check(
    log: LogArgument,
    report: ReportOption = None,
    baseline: BaselineOption = None,
    waivers: WaiversOption = None,
    meta: MetaOption = None,
    max_findings: Annotated[
        int, Option(min=1, max=10_000, metavar="N", help="How many findings of each kind to show. All are counted.")
    ] = 10,
    dialect: DialectOption = None,
    dictionary: DictionaryOption = None,
    field_order: Annotated[
        Literal["strict", "lenient"], Option(help="With lenient, header fields may follow body fields.")
    ] = "strict",
    allow_skips: AllowSkipsOption = False,
) -> None:
    """Find protocol violations in a FIX log."""
    from rich.console import Console
    from rich.progress import BarColumn, DownloadColumn, Progress, TimeRemainingColumn

    from bulkport.check.checker import check_log
    from bulkport.cli.gate_options import begin_report
    from bulkport.fixlog.source import open_log
    from bulkport.report.output import prepare_report_directory, publish_report

    gate_options = begin_report("check", report, baseline, waivers, meta)
    columns = ("Checking", BarColumn(), DownloadColumn(), TimeRemainingColumn())
    selector = _build_table_selector(dialect, dictionary) if dialect is not None or dictionary else None
    with open_log(log) as source:
        prepare_report_directory(report)
        hides_progress = not sys.stderr.isatty() or (log == "-" and sys.stdin.isatty())
        with Progress(*columns, console=Console(stderr=True), transient=True, disable=hides_progress) as progress:
            task = progress.add_task("", total=source.size)
            source.on_read = lambda count: progress.advance(task, count)
            check_report = check_log(source, max_findings, selector, allows_header_after_body=field_order == "lenient")
    raise Exit(publish_report(check_report, report, gate_options, allow_skips))


def decode(
    log: LogArgument = "-",
    brief: Annotated[bool, Option("--brief", help="One line for each message.")] = False,
    dialect: DialectOption = None,
    dictionary: DictionaryOption = None,
) -> None:
    """Print FIX messages, and a capture's BOE and PITCH messages, with the names of their fields and values."""
    from bulkport.check.decoder import decode_log
    from bulkport.fixlog.source import open_log

    selector = _build_table_selector(dialect, dictionary)
    with open_log(log) as source:
        if log == "-" and sys.stdin.isatty():
            echo("Paste FIX messages, and press Ctrl-D to end.", error=True)
        for text in decode_log(source, brief, selector):
            echo(text, flush=source.size is None)


COMMANDS: Commands = (check, decode)
