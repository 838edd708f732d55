"""The reports of the jitter, settle and step tests."""

from daq.reports import common, dynamic_plots
from daq.reports.blocks import Body, Fact, Paragraph, section
from daq.reports.dynamic_tables import TABLES
from daq.reports.model import Report
from daq.reports.units import counted, plain


def sections(report: Report) -> Body:
    kind = report.result["kind"]
    if not (figures := report.result.get(kind)):
        opening = section("", common.outcome(report, "0 records"), common.identity(report))
        return Body([opening], common.closing(report))
    headline, details = TABLES[kind](figures)
    if kind == "jitter":
        count = counted(figures["samples"], "sample")
        none = None if details.rows else Paragraph("No line stands out from the noise.")
        more = section("Spectrum", dynamic_plots.jitter_spectrum(figures), details, none)
        results = section("Results", headline, dynamic_plots.jitter_trace(figures))
    elif kind == "settle":
        count, more = counted(len(figures["moves"]), "move"), section("Each move", details)
        results = section("Results", headline, dynamic_plots.settle_traces(figures))
    else:
        count, results = counted(len(figures["sizes"]), "step size"), section("Results", headline)
        more = section("Each step size", dynamic_plots.staircases(figures), details)
    position = Fact("Position", f"{plain(figures['position_mm'])} mm")
    opening = section("", common.outcome(report, count), common.identity(report, position))
    basis = section("", Paragraph(f"{figures['basis']} No uncertainty is evaluated.", "note"))
    return Body([opening, results, basis], [more, *common.closing(report)])
