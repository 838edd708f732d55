"""Options for ECharts. No user's text goes into them."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from daq.analysis.iso230_2 import Point
from daq.analysis.points import DIRECTIONS, Target, by_target
from daq.console.trace import Trace
from daq.reports.units import LengthUnit, length_unit

Options = dict[str, Any]
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#1c2733")
_MOST_MARKS, _MOST_TREND = 2000, 360
_SOLID, _DASHED = "path://M0 0h18v2h-18z", "path://M0 0h4v1h-4zM7 0h4v1h-4zM14 0h4v1h-4z"
_ARROWS = {"up": "↑", "down": "↓"}


def deviations(trace: Trace) -> Options:
    """The standard's plot as far as it has come: the latest points, and the mean and ±2s of all."""
    if trace.drift:
        return overlay({"Deviation": trace})
    marks, targets = list(trace.marks.values()), _targets(trace)
    unit, series = length_unit(mark.deviation_nm for mark in marks), []
    for direction, colour in zip(DIRECTIONS, COLOURS, strict=False):
        arrow, sides = _ARROWS[direction], [(one.target_mm, one.side(direction)) for one in targets]
        dots = [(m.target_mm, m.deviation_nm) for m in marks[-_MOST_MARKS:] if m.direction == direction]
        symbol = {"symbol": "triangle", "symbolSize": 8, "symbolRotate": 180 * (direction == "down")}
        series.append(_line(f"Points {arrow}", _scaled(dots, unit), colour) | {"type": "scatter"} | symbol)
        series.append(_line(f"Mean {arrow}", _scaled(((x, side.mean_nm) for x, side in sides), unit), colour))
        for k in (2, -2):
            edge = _line(f"±2s {arrow}", _scaled(((x, side.edge_nm(k)) for x, side in sides), unit), colour)
            series.append(edge | {"lineStyle": {"width": 1, "type": "dashed"}})
    options = _chart(_position_axis([trace]), f"Deviation, {unit.symbol}", series)
    icons = {"Points": "triangle", "Mean": _SOLID, "±2s": _DASHED}
    names = dict.fromkeys(one["name"] for one in series)
    options["legend"]["data"] = [{"name": name, "icon": icons[name.split()[0]]} for name in names]
    return options


def overlay(traces: Mapping[str, Trace]) -> Options:
    """Runs of one kind, a colour for each: the means of both directions, or the drift."""
    curves: list[tuple[str, str, str, Sequence[tuple[float, float | None]]]] = []
    drift = any(trace.drift for trace in traces.values())
    longest_s = max((time_s for trace in traces.values() for time_s, _ in trace.log.pairs()), default=0)
    symbol, size_s = ("h", 3600) if longest_s > 7200 else ("min", 60) if longest_s > 180 else ("s", 1)
    for (name, trace), colour in zip(traces.items(), COLOURS, strict=False):
        if drift:
            curves.append((name, colour, "solid", _stretches(trace, size_s)))
            continue
        for direction, style in zip(DIRECTIONS, ("solid", "dashed"), strict=True):
            means = [(one.target_mm, one.side(direction).mean_nm) for one in _targets(trace)]
            curves.append((name, colour, style, means))
    unit = length_unit(nm for *_, pairs in curves for _, nm in pairs)
    series = [
        _line(name, _scaled(pairs, unit), colour)
        | {"lineStyle": {"width": 1.2 if drift else 2, "type": style}, "showSymbol": len(pairs) < 40}
        for name, colour, style, pairs in curves
    ]
    x_axis = _axis(f"Time, {symbol}") if drift else _position_axis(traces.values())
    return _chart(x_axis, f"{'Deviation' if drift else 'Mean deviation'}, {unit.symbol}", series)


def trend(rows: Sequence[Mapping[str, Any]], names: Mapping[str, str], per_unit: float = 1) -> Options:
    """Every row that marks a gap is kept, however many others are left out."""
    stride = len(rows) // _MOST_TREND + 1
    shown = [row for i, row in enumerate(rows) if i % stride == 0 or len(row) == 1]
    series = []
    for i, (key, name) in enumerate(names.items()):
        values = (None if row.get(key) is None else round(row[key] / per_unit, 4) for row in shown)
        data = [[row["time"].timestamp() * 1000, value] for row, value in zip(shown, values, strict=True)]
        series.append(_line(name, data, COLOURS[i % len(COLOURS)]) | {"lineStyle": {"width": 1.5}})
    x_axis = {
        "type": "time",
        "splitNumber": 3,
        "axisLabel": {"hideOverlap": True, "formatter": "{HH}:{mm}:{ss}"},
    }
    options = _chart(x_axis, "", series)
    options["yAxis"]["splitNumber"] = 3
    options["legend"]["show"] = len(names) > 1
    top = 28 if len(names) > 1 else 8
    return options | {
        "grid": {"left": 58, "right": 12, "top": top, "bottom": 22},
        "tooltip": {"trigger": "axis"},
    }


def targets_on_travel(targets_mm: Sequence[float], travel_mm: tuple[float, float]) -> Options:
    ends = {"min": min(travel_mm[0], targets_mm[0]), "max": max(travel_mm[1], targets_mm[-1])}
    ticks = _line("Target, mm", [[x, 0] for x in targets_mm], COLOURS[0])
    return {
        "animation": False,
        "grid": {"left": 16, "right": 20, "top": 6, "bottom": 24},
        "xAxis": _axis("") | ends | {"splitLine": {"show": False}},
        "yAxis": {"show": False, "min": 0, "max": 1},
        "series": [
            ticks
            | {
                "type": "scatter",
                "symbol": "pin",
                "symbolSize": 22 if len(targets_mm) < 40 else 8,
                "clip": False,
            }
        ],
    }


def _stretches(trace: Trace, size_s: float) -> list[tuple[float, float | None]]:
    """No line is drawn across a pause."""
    gaps: list[tuple[float, float | None]] = [(time_s, None) for time_s in trace.breaks_s]
    ordered = sorted([*gaps, *trace.log.pairs()], key=lambda pair: pair[0])
    return [(round(time_s / size_s, 5), nm) for time_s, nm in ordered]


def _targets(trace: Trace) -> list[Target]:
    return by_target(
        Point(target_mm=m.target_mm, cycle=m.cycle, direction=m.direction, deviation_nm=m.deviation_nm)
        for m in trace.marks.values()
    )


def _scaled(pairs: Iterable[tuple[float, float | None]], unit: LengthUnit) -> list[list[float | None]]:
    return [[x, nm and round(nm / unit.size_nm, unit.decimals + 1)] for x, nm in pairs]


def _line(name: str, data: Sequence[object], colour: str) -> Options:
    return {"type": "line", "name": name, "data": data, "color": colour, "showSymbol": False}


def _axis(name: str) -> Options:
    return {
        "type": "value",
        "name": name,
        "nameLocation": "middle",
        "nameGap": 28,
        "scale": True,
        "axisLine": {"onZero": False},
        # ECharts would put a comma between thousands.
        "axisLabel": {
            "hideOverlap": True,
            ":formatter": "value => String(+value.toPrecision(10)).replace('-', '−')",
        },
        "splitLine": {"lineStyle": {"color": "#e9edf1"}},
    }


def _position_axis(traces: Iterable[Trace]) -> Options:
    """It spans the whole plan from the first point on."""
    planned = [target for trace in traces for target in trace.plan.get("targets_mm", ())]
    ends = {"min": min(planned), "max": max(planned)} if len(set(planned)) > 1 else {}
    return _axis("Target, mm") | ends


def _chart(x_axis: Options, y_name: str, series: list[Options]) -> Options:
    return {
        "animation": False,
        "useUTC": True,
        "textStyle": {"fontFamily": "Roboto, sans-serif"},
        "grid": {"left": 66, "right": 20, "top": 36, "bottom": 44},
        "legend": {"top": 0, "type": "scroll", "icon": _SOLID, "itemWidth": 18, "itemHeight": 9},
        "tooltip": {"trigger": "item"},
        "xAxis": x_axis,
        "yAxis": _axis(y_name) | {"nameGap": 48},
        "series": series,
    }
