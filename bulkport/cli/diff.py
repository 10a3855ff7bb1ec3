"""The `bulkport diff` command."""

from typing import Annotated

from typer import Argument, Exit, Option

from bulkport.cli.options import AllowSkipsOption, Commands, MetaOption, ReportOption
from fixspec.shared.text_file import InputError


def diff(
    expected: Annotated[
        str, Argument(metavar="LOG", help="The log or packet capture to compare with. - is standard input.")
    ],
    received: Annotated[str, Argument(metavar="LOG", help="The log or packet capture that should be the same.")],
    ignore: Annotated[
        list[str] | None,
        Option(metavar="NAMES", help="Fields, by name or tag, or messages by name, with commas between. Repeatable."),
    ] = None,
    comp_id: Annotated[
        list[str] | None, Option(metavar="ID", help="Only this client. Repeat it if each log has its own name.")
    ] = None,
    report: ReportOption = None,
    meta: MetaOption = None,
    max_findings: Annotated[
        int, Option(min=1, max=10_000, metavar="N", help="How many orders of each kind to show. All are counted.")
    ] = 20,
    allow_skips: AllowSkipsOption = False,
) -> None:
    """Compare two FIX logs order by order, ignoring IDs, timestamps, Heartbeats and the fields given with --ignore."""
    from bulkport.cli.gate_options import begin_report
    from bulkport.diff.differ import diff_logs
    from bulkport.diff.normalization import parse_ignore_options
    from bulkport.fixlog.reader import LogReader
    from bulkport.fixlog.source import open_log
    from bulkport.report.output import prepare_report_directory, publish_report

    gate_options = begin_report("diff", report, meta_assignments=meta)
    if expected == received == "-":
        raise InputError("only one of the logs can be standard input")
    ignored = parse_ignore_options(ignore or [])
    with open_log(expected) as first, open_log(received) as second:
        prepare_report_directory(report)
        diff_report = diff_logs(LogReader(first), LogReader(second), ignored, comp_id or [], max_findings)
    raise Exit(publish_report(diff_report, report, gate_options, allow_skips))


COMMANDS: Commands = (diff,)
