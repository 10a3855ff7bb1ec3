"""Commands that print reference material."""

from typing import Annotated

from typer import Argument, Option

from bulkport.cli.options import DIALECT_HELP, FIX_HELP, Commands, parse_dialect_option, parse_fix_option
from bulkport.echo import echo
from fixspec.dialects import DEFAULT_DIALECT
from fixspec.shared.text_file import InputError


def dictionary(
    fix: Annotated[str | None, Option(metavar="VERSION", help=f"{FIX_HELP} [default: 4.2]")] = None,
    dialect: Annotated[str, Option(metavar="NAME", help=DIALECT_HELP)] = DEFAULT_DIALECT,
    transport: Annotated[
        bool, Option("--transport", help="Print FIXT.1.1's session dictionary, which FIX 5.0 needs as well.")
    ] = False,
    purge: Annotated[
        bool, Option("--purge", help="For a purge port, whose OrderCancelRequest names no order.")
    ] = False,
) -> None:
    """Print the QuickFIX data dictionary."""
    from fixspec.dictionary import render
    from fixspec.versions import VERSIONS

    version = VERSIONS[parse_fix_option(fix) if fix is not None else "5.0sp2" if transport else "4.2"]
    if transport and not version.appl_ver_id:
        raise InputError(
            f"--transport is for 5.0 and later; {version} has one dictionary, which contains its session messages"
        )
    name = parse_dialect_option(dialect, version.name)
    echo(render(version.name, name, transport, "purge" if purge else "logical"), end="")


def rules(
    rule: Annotated[str | None, Argument(metavar="[ID]", help="Such as LOCK-3.")] = None,
    markdown: Annotated[bool, Option("--markdown", help="Print the whole rule book.")] = False,
) -> None:
    """List the rules, or print one."""
    from gateway.configuration.rule_book import load_rules, render_rules_page

    rules_by_id = load_rules()
    if markdown:
        echo(render_rules_page(), end="")
    elif rule is None:
        echo("\n".join(f"{listed_rule.id:8} {listed_rule.title}" for listed_rule in rules_by_id.values()))
    elif matching_rule := rules_by_id.get(rule.strip("[]").upper()):
        echo(matching_rule.render_markdown())
    else:
        raise InputError(f"there is no rule {rule}; `bulkport rules` lists them")


COMMANDS: Commands = (dictionary, rules)
