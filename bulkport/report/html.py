"""Renders the HTML templates."""

from importlib.metadata import version

from bulkport.report import pnl


def render_template(template_name: str, **variables: object) -> str:
    """Return the template `template_name` rendered with `variables`, whose text is escaped."""
    from jinja2 import Environment, PackageLoader, StrictUndefined  # lazy: most runs write no report

    loader = PackageLoader("bulkport.report")
    environment = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    return environment.get_template(template_name).render(variables, pnl_format=pnl, version=version("bulkport"))
