"""A report as one HTML file that needs nothing else."""

from jinja2 import Environment, PackageLoader, StrictUndefined

from daq.reports.content import compose
from daq.reports.model import Report

_TEMPLATES = Environment(
    loader=PackageLoader("daq.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render_html(report: Report) -> str:
    """Save it as UTF-8."""
    page = _TEMPLATES.get_template("report.html").render(vars(compose(report)))
    # A file name that is not valid Unicode must not keep the report from being saved.
    return page.encode("utf-8", "replace").decode("utf-8")
