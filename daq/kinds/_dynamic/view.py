"""What the views of the jitter, settle and step tests share."""

from daq.kinds._dynamic.result import Figures
from daq.views.blocks import Block, Body, Fact, Paragraph, Section, section
from daq.views.units import plain
from daq.views.view import R, View


class DynamicView(View[R]):
    def nothing(self) -> Body:
        return Body([section("", self.outcome("0 records"), self.identity())], [])

    def arranged(self, figures: Figures, count: str, more: Section, *results: Block | None) -> Body:
        place = [] if figures.position_mm is None else [Fact("Position", f"{plain(figures.position_mm)} mm")]
        opening = section("", self.outcome(count), self.identity(*place), *self.of_capture())
        basis = section("", Paragraph(f"{figures.basis} No uncertainty is evaluated.", "note"))
        return Body([opening, section("Results", *results), basis], [more])
