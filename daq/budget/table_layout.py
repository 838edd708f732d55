"""The columns of a budget, as the GUM, UKAS M3003 and EA-4/02 lay it out."""

import re

from daq.files.tables.column_roles import (
    DOF,
    MARKS,
    UNCERTAINTY,
    UNIT,
    VAGUE,
    Heading,
    heading_of,
    key_of,
    keys_of,
    name_and_unit,
)
from daq.files.tables.layout import Layout
from daq.files.tables.prose import sentences
from daq.files.tables.summaries import figures_in
from daq.files.tables.table import Table, words

FORMS = ("value", "limit", "range", "U", "u", "contribution")
"""The ways to state a line's size, from the figure that was looked up to the one that is worked out last."""

_NAMES = {
    "name": "name, source, quantity, component, input, source of uncertainty, sources of uncertainty,"
    "uncertainty source, uncertainty component, input quantity, influence quantity, influence, error source,"
    "contributor, effect, parameter, Quelle, Größe, Einflussgröße, Eingangsgröße, Einfluss, Unsicherheitsquelle,"
    "Komponente, Bezeichnung, grandeur, grandeur d'entrée, composante, source d'incertitude, 来源, 不确定度来源,"
    "输入量, 分量, 名称, 项目, 要因, 不確かさ要因, 不確かさの要因, 入力量, 成分, 項目",
    **UNCERTAINTY,
    "limit": "limit, limits, half width, semi-range, half range, Halbbreite, Halbweite, Grenzwert, Grenze,"
    "tolerance, demi-largeur, demi-étendue, limite, 半宽, 半宽度, 区间半宽, 半幅, 限界値",
    "range": "range, full width, Spannweite, étendue, 全宽, 全幅",
    "value": "value, Wert, valeur, 数值, 值, 値",
    "divisor": "divisor, div, Teiler, diviseur, 除数",
    "distribution": "distribution, distrib, dist, probability distribution, prob distribution, prob dist, pdf,"
    "distribution type, type of distribution, Verteilung, Wahrscheinlichkeitsverteilung, loi, loi de probabilité,"
    "分布, 概率分布, 分布类型, 確率分布",
    "sensitivity": "sensitivity, sensitivity coefficient, sensitivity coeff, sensitivity factor, sens, sens coeff,"
    "sens coef, c, ci, Sensitivität, Sensitivitätskoeffizient, Empfindlichkeit, Empfindlichkeitskoeffizient,"
    "sensibilité, coefficient de sensibilité, 灵敏系数, 灵敏度系数, 感度係数",
    "contribution": "contribution, uncertainty contribution, contribution to uncertainty, uy, uiy, ucy, ciu, ciui,"
    "contribution to the standard uncertainty, contribution to standard uncertainty, Beitrag, Unsicherheitsbeitrag,"
    "contribution à l'incertitude, 不确定度分量, 不确定度贡献, 贡献, 寄与, 不確かさへの寄与",
    "dof": f"{DOF}, vi or veff, νi or νeff",
    "sensitivity_unit": "sensitivity unit, unit of sensitivity",
    "per_mm": "per mm",
    "readings": "readings",
    **UNIT,
    **MARKS,
}
_HARMLESS = (
    f"{_NAMES['name']}, {_NAMES['value']}, {UNIT['unit']},"
    "estimate, estimated value, best estimate, nominal, nominal value, x, xi,"
    "symbol, type, evaluation, evaluation type, type A/B, category, group, reference, basis, index, share, percent,"
    "percentage, variance, rank, Schätzwert, Typ, Anteil, Formelzeichen, estimation, symbole, 估计值, 符号, 类型,"
    "u², ui², uy², uiy², ciui², 评定方法, 评定类型, 推定値, 記号, タイプ, 寄与率"
)
_HALF_WIDTH = re.compile(
    r"(?i)half.?(width|range)|semi.?range|halbbreite|halbweite|demi.(largeur|étendue)|半宽|半幅"
)
_DISTRIBUTIONS = {
    "normal": "normal, n, norm, gaussian, gauss, normale, gaussienne, t, student, 正态, 正規",
    "rectangular": "rectangular, r, rect, rectang, rectangle, uniform, Rechteck, gleich, rectangulaire, uniforme,"
    "均匀, 矩形, 一様",
    "triangular": "triangular, triangle, tri, Dreieck, triangulaire, 三角",
    "arcsine": "arcsine, arcsin, U-shaped, U-shape, u, U-förmig, arcsinus, en U, 反正弦, U形, U字, U字形",
}


def distribution_of(text: str) -> str | None:
    key = key_of(re.sub(r"(?i)\(.*\)|\bk\s*=.*|distribution|verteilung|分布", "", text[:100]))
    return next((name for name, some in _DISTRIBUTIONS.items() if key in keys_of(some)), None)


def _divides_into_u(table: Table, place: int, found: list[Heading]) -> bool:
    """Whatever its heading, it is the figure to divide if that gives the standard uncertainty in every row."""
    divisor, u = (next(one.place for one in found if one.role == role) for role in ("divisor", "u"))
    rows = [[figures_in(row.cells[at]) for at in (place, divisor, u)] for row in table.rows]
    whole = [
        (figure[0][0] / (by[0][0] ** 0.5 if "√" in row.cells[divisor] else by[0][0]), *given[0])
        for row, (figure, by, given) in zip(table.rows, rows, strict=True)
        if figure and by and given and by[0][0] > 0
    ]
    return len(whole) > 1 and all(abs(ours - given) <= off + 0.03 * abs(given) for ours, given, off in whole)


def _follows_from_others(table: Table, one: Heading, found: list[Heading]) -> bool:
    """A `Ui` to the right of the divisor has been divided already, whatever its case."""
    bare = words(table.header.cells[one.place])[:1] in (["u"], ["ui"], ["uc"]) and not (one.k or one.percent)
    before = {other.role for other in found if other.place < one.place}
    return one.role == "U" and "U" not in table.chosen and bare and "divisor" in before


def _is_size(found: list[Heading], place: int) -> bool:
    """Of several columns of units, each is for the column to its left."""
    sizes = [one for one in found if one.role in FORMS]
    return any(one.place == place and (one.role != "value" or len(sizes) == 1) for one in sizes)


def _is_half_width(table: Table, heading: str, roles: list[str]) -> bool:
    stated = "u" not in roles and any(map(_HALF_WIDTH.search, sentences([*table.title, *table.closing])))
    return stated or bool(re.search(r"±|\+/-", heading))


def _settle(table: Table, found: list[Heading]) -> list[Heading]:
    def name(place: int) -> str:
        return key_of(name_and_unit(_NAMES, table.header.cells[place])[0])

    found = [one._replace(role="u") if _follows_from_others(table, one, found) else one for one in found]
    roles = [one.role for one in found]
    looked_up = bool({"limit", "range", "U"} & set(roles))
    taken = {one.place for one in found}
    free = [place for place in range(len(table.header.cells)) if place not in taken]
    # Beside a divisor, "Uncertainty" is the figure to divide, and "Value" the estimate.
    vague = [place for place in free if name(place) in keys_of(VAGUE) and "value" not in table.chosen]
    extra = [(place, "value") for place in vague if "divisor" in roles and not looked_up]
    if "divisor" in roles and "u" in roles and not (looked_up or extra or "value" in roles):
        extra += [(place, "value") for place in free if _divides_into_u(table, place, found)][:1]
    # A standard uncertainty to the right of the sensitivity may already hold it.
    middle = next((one.place for one in found if one.role == "sensitivity"), len(table.header.cells))
    late = [one.place for one in found if one.role == "u" and one.place > middle]
    before_product = roles.count("u") == len(late) == 1 and "contribution" not in roles
    settled = []
    for one in found:
        role, heading = one.role, table.header.cells[one.place]
        cells = [row.cells[one.place] for row in table.rows if row.cells[one.place]]
        if role in table.chosen:
            pass
        elif role == "contribution" and 2 * sum(bool(re.match(r"[-+−.]?\d", c)) for c in cells) < len(cells):
            role = "name"
        elif role == "contribution" and (one.unit == "%" or all(cell.endswith("%") for cell in cells)):
            continue
        elif (
            role == "u" and roles.count("u") > 1 and (one.place in late if late else name(one.place) == "ui")
        ):
            role = "contribution"
        elif role == "unit" and roles.count("unit") > 1 and one.place == middle + 1:
            role = "sensitivity_unit"
        elif (role == "unit" and roles.count("unit") > 1 and not _is_size(found, one.place - 1)) or (
            role == "value"
            and (
                looked_up
                or extra
                or not ("divisor" in roles or before_product or _is_half_width(table, heading, roles))
            )
        ):
            continue
        settled.append(one._replace(role=role))
    for place in () if "distribution" in roles else free:
        if any(len(row.cells[place]) > 3 and distribution_of(row.cells[place]) for row in table.rows):
            extra.append((place, "distribution"))
    # A heading that is merged over two columns has the sensitivity and its unit below it.
    if (
        middle + 1 in free
        and not table.header.cells[middle + 1]
        and any("/" in row.cells[middle + 1] for row in table.rows)
    ):
        extra.append((middle + 1, "sensitivity_unit"))
    if not any(one.role == "name" for one in settled):
        extra += [(place, "name") for place in free if name(place) in ("description", "symbol")]
    more = (heading_of(_NAMES, at, table.header.cells[at], role) for at, role in extra)
    return [*settled, *filter(None, more)]


LAYOUT = Layout(
    _NAMES,
    ("name", "u|" + "|".join(FORMS)),
    "name and u, and optionally sensitivity and dof",
    f"{_HARMLESS}, contribution",
    strict=True,
    settle=_settle,
)
