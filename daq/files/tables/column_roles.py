"""Which column of a table is which: by the user's word, or by its heading."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

from daq.files.tables.choices import IGNORE, flag, heading_for_flag
from daq.files.tables.table import Table, quoted, words
from daq.files.tables.units import nm_per, split_unit

Names = Mapping[str, str]
"""For each role, the headings that it may have, parted by commas."""

UNCERTAINTY: Names = {
    "u": "u, uc, ui, standard uncertainty, std uncertainty, std unc, standard unc, combined standard uncertainty,"
    "Standardunsicherheit, Standardmessunsicherheit, incertitude-type, 标准不确定度, 合成标准不确定度,"
    "標準不確かさ, 合成標準不確かさ",
    "U": "expanded uncertainty, expanded unc, exp uncertainty, exp unc, u95, erweiterte Unsicherheit,"
    "erweiterte Messunsicherheit, incertitude élargie, 扩展不确定度, 拡張不確かさ",
    "k": "k, k factor, coverage factor, Erweiterungsfaktor, facteur d'élargissement, 包含因子, 包含係数",
}
UNIT: Names = {"unit": "unit, units, Einheit, unité, 单位, 単位"}
MARKS: Names = {
    "include": "include, included, in mean, in KCRV, in reference, in reference value, used, use, valid,"
    "used in KCRV, included in KCRV, included in mean,"
    "included in reference value, contributes, einbezogen, gültig, inclus, retenu, 采用, 採用",
    "exclude": "exclude, excluded, outlier, omit, omitted, rejected, Ausreißer, ausgeschlossen, exclu, 剔除, 除外",
}
DOF = (
    "dof, df, nu, nu i, ν, νi, v, vi, veff, νeff, nu eff, degrees of freedom, degree of freedom, deg of freedom,"
    "effective degrees of freedom, Freiheitsgrad, Freiheitsgrade, degrés de liberté, ddl,"
    "自由度, 有效自由度, 有効自由度"
)
VAGUE = "uncertainty, unc, Unsicherheit, Messunsicherheit, incertitude, 不确定度, 不確かさ"
"""These do not say whether the uncertainty is a standard or an expanded one."""

_K = re.compile(r"(?<![a-z])k\s*=\s*(\d{1,2}(?:[.,]\d+)?)", re.IGNORECASE)
_PERCENT = re.compile(r"(\d\d(?:[.,]\d+)?)\s*%")
_OF_WHAT = re.compile(
    r"(?<![A-Za-z])([uU](?:_?[ic])?)\s*\((x_?i|value|l_?x|(?![nuµμm]m\)|m\)|in\)|k\))[^\W\d_])\)",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"(.+?)\s*(?:\[([^\]]{1,20})\]|\(([^)]{1,20})\)|/\s*(\S{1,20}))")
_SYMBOLS = {"name": ("x", "xi"), "value": ("x", "xi"), "limit": ("a", "ai")}
_OF_ROWS = ("name", "participant")


class Heading(NamedTuple):
    place: int
    role: str
    unit: str
    k: float | None
    percent: float | None
    """The coverage probability."""


@lru_cache(maxsize=1024)
def key_of(text: str) -> str:
    """Without case, accents, spaces and punctuation."""
    return re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFD", "".join(words(text))))


@cache
def keys_of(names: str) -> frozenset[str]:
    return frozenset(map(key_of, names.split(",")))


def stated_k(text: str) -> float | None:
    return float(found[1].replace(",", ".")) if (found := _K.search(text)) else None


def _role(names: Names, name: str) -> str | None:
    return next((role for role, known in names.items() if key_of(name) in keys_of(known)), None)


def _role_of_halves(names: Names, name: str) -> str | None:
    """Of words with their symbol, or of two languages side by side."""
    for gap in re.finditer(r"[\s,(/|]+|(?<=[^\x00-\u2e7f])(?=[A-Za-zν])", name):
        left, right = name[: gap.start()], name[gap.end() :]
        first, second = _role(names, left), _role(names, right)
        if first and (first == second or {first, second} == {"U", "u"}):
            return first if first == second else "U"
        if {first, second} == {"u", "contribution"}:
            return "contribution"
        if key_of(left) in keys_of(VAGUE) and second in ("u", "contribution"):
            return "U" if second == "u" and right.startswith("U") and "U" in names else second
        if first and key_of(right) in _SYMBOLS.get(first, ()):
            return first
    return None


def name_and_unit(names: Names, text: str) -> tuple[str, str]:
    def of_what(found: re.Match[str]) -> str:
        kept = "u_x" in names or ("contribution" in names and found[2].lower() == "y")
        return f"{found[1]}_{found[2]}" if kept else found[1]

    text = _OF_WHAT.sub(of_what, _PERCENT.sub("", _K.sub("", re.sub(r"±|\+/-", "", text[:100]))))
    text = re.sub(r"[(\[][\s,;]*[)\]]", "", text).strip(" ,#")
    if not (bracketed := _BRACKETED.fullmatch(text)):
        name, unit = split_unit(text)
        return (text, "") if words(name)[-1:] == ["per"] or _role(names, text) else (name, unit)
    unit = (bracketed[2] or bracketed[3] or bracketed[4]).strip(" ,;")
    if unit != "K" and not nm_per(unit) and _role(names, unit) and _role_of_halves(names, text):
        return text, ""
    return bracketed[1], unit


def heading_of(names: Names, place: int, text: str, role: str | None = None) -> Heading | None:
    """`role` is the user's word."""
    k, percent = stated_k(text), _PERCENT.search(text)
    name, unit = name_and_unit(names, text)
    if role is None:
        role = _role(names, name) or _role(names, re.sub(r" in$", "", name)) or _role_of_halves(names, name)
        if not role and "U" in names and (k or percent) and key_of(name) in keys_of(VAGUE):
            role = "U"
        symbol = name.startswith("U") and len(words(name)[0]) <= 2
        if role == "u" and "U" in names and (k or percent or symbol):
            role = "U"
    return Heading(place, role, unit, k, percent and float(percent[1].replace(",", "."))) if role else None


def recognised(names: Names, cells: Sequence[str]) -> int:
    parts = (part for cell in cells[:100] if len(cell) < 100 for part in cell.split(" ± "))
    roles = {heading.role for part in parts if (heading := heading_of(names, 0, part))}
    vague = any(key_of(name_and_unit(names, cell)[0]) in keys_of(VAGUE) for cell in cells[:100])
    return len(roles) + vague if len(roles) + vague > 1 else 0


def headings_of(table: Table, names: Names) -> list[Heading]:
    given = {place: role for role, place in table.chosen.items()}
    found = (
        heading_of(names, place, text, given.get(place)) for place, text in enumerate(table.header.cells)
    )
    return [one for one in found if one and (one.place in given or one.role not in table.chosen)]


def roles_of(table: Table, found: Sequence[Heading]) -> dict[str, Heading]:
    """Of several columns that name the rows, the one that tells them apart best is taken."""

    def telling(one: Heading) -> tuple[int, int]:
        cells = {row.cells[one.place] for row in table.rows} - {""}
        return len(cells), sum(map(len, cells)) if one.role == "name" else 0

    headings: dict[str, Heading] = {}
    for heading in found:
        first = headings.setdefault(heading.role, heading)
        if heading.role in _OF_ROWS:
            headings[heading.role] = max(first, heading, key=telling)
        elif first != heading:
            both = " and ".join(quoted(table.header.cells[one.place]) for one in (first, heading))
            cure = " or ".join(column_flag(table, IGNORE, one.place) for one in (first, heading))
            raise table.error(table.header, f"the columns {both} both give the {heading.role}; add {cure}")
    return headings


def column_flag(table: Table, role: str, place: int) -> str:
    return flag("column", role, heading_for_flag(table, place))


def capitals(table: Table, headings: Mapping[str, Heading]) -> list[dict[str, str]]:
    """Where all headings have been given capitals, U may have been u, which is half of it."""
    heading, cells = headings.get("U"), [cell for cell in table.header.cells if cell]
    if not heading or heading.k or heading.percent or headings.keys() & {"k", "u"} or "U" in table.chosen:
        return []
    if words(text := table.header.cells[heading.place])[0] not in ("u", "ui", "uc"):
        return []
    if "".join(cells).isupper() or re.search(r"\b[NMUΜ][mM]\b", text):
        cure = " or ".join(column_flag(table, role, heading.place) for role in "uU")
        cause = f"among capitals this could be either uncertainty; add {cure}"
        raise table.error(table.header, cause, heading.place)
    message = "the column U is taken as expanded; a standard uncertainty is a small u"
    return [{"code": "capital_u", "message": message}] if all(cell[0].isupper() for cell in cells) else []
