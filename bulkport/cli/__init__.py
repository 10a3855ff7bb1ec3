"""The command line. A command imports what it needs when it runs, so that each starts quickly."""

import errno
import gc
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Annotated, Any, NoReturn

import typer
from typer.core import TyperGroup

from bulkport.cli.standard_output import OutputError, install_standard_output
from bulkport.echo import echo
from bulkport.errors import ExchangeError
from fixspec.shared.text_file import InputError, sanitize_message

_COMMAND_MODULES = ("serve", "scenarios", "certify", "chaos", "check", "record", "diff", "send", "bench", "reference")
# A write to an open file, or the creation of a socket or pipe, fails with these and names no file.
_RESOURCE_ERRNOS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO, errno.EMFILE, errno.ENFILE)


@contextmanager
def _escape_usage_errors() -> Iterator[None]:
    """Escape control characters in usage errors, which quote arguments that may come from file names."""
    try:
        yield
    except typer.TyperException as error:
        error.message = sanitize_message(error.message)
        raise


class _CommandGroup(TyperGroup):
    def make_context(self, *arguments: Any, **options: Any) -> Any:
        with _escape_usage_errors():
            return super().make_context(*arguments, **options)

    def invoke(self, ctx: Any) -> Any:
        with _escape_usage_errors():
            return super().invoke(ctx)


def _print_version(is_requested: bool) -> None:
    if is_requested:
        from importlib.metadata import version

        echo(f"bulkport {version('bulkport')}")
        raise typer.Exit


def _handle_global_options(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """A FIX gateway emulator for US options exchanges. Not affiliated with Cboe.

    Exit codes: 0 passed, 1 a check failed, 2 could not run."""
    if context.invoked_subcommand != "serve":  # `serve` enables it after startup
        gc.enable()


def make_app(modules: Iterable[str] = _COMMAND_MODULES) -> typer.Typer:
    app = typer.Typer(
        cls=_CommandGroup,
        no_args_is_help=True,
        add_completion=True,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(_handle_global_options)
    for module in modules:
        for command in import_module(f"{__name__}.{module}").COMMANDS:
            app.command()(command)
    return app


def _exit_with_error(message: str) -> NoReturn:
    try:
        echo(f"bulkport: {message}", error=True, flush=True)
    except OSError:
        os._exit(2)  # a failed flush of stderr at exit would change the status to 120
    sys.exit(2)


def run_cli() -> None:
    install_standard_output()
    try:
        try:
            make_app(["serve"] if sys.argv[1:2] == ["serve"] else _COMMAND_MODULES)(prog_name="bulkport")
        finally:
            if sys.stdout:
                sys.stdout.flush()
    except (InputError, ExchangeError, OutputError) as error:
        _exit_with_error(str(error))
    except OSError as error:
        if error.filename is None and error.errno not in _RESOURCE_ERRNOS:
            raise
        _exit_with_error(sanitize_message(f"{error.filename or 'cannot continue'}: {error.strerror}"))
