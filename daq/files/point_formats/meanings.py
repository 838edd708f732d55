"""What a heading of a table of points says, word by word, in any of five languages."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from functools import lru_cache

from daq.analysis.points import Direction
from daq.files.tables.table import words
from daq.files.tables.units import nm_per, split_unit

# Each sense has its whole words, and after a bar the stems that it also has inside compounds and unspaced scripts.
_SENSES = {
    "target": "target targets tgt nominal nom nominale setpoint set commanded command cmd demand demanded "
    "desired programmed prog cible consigne visée théorique programmée demandée | soll ziel nenn 目标 目標 "
    "指令 标称 公称 理论 设定 設定",
    "cycle": "cycle cycles run pass rep repeat repetition trial series lap passage passe série essai "
    "répétition | zyklus durchlauf durchgang lauf reihe wiederholung 循环 循環 次数 回数 回目 次 回 サイクル",
    "direction": "direction dir approach approached sens approche | richtung anfahr 方向 趋近",
    "deviation": "deviation deviations dev error errors err écart écarts ecart erreur erreurs abw | "
    "abweichungen abweichung fehler 偏差 误差 誤差",
    "laser": "laser interferometer ifm interféromètre | laser interferometer 激光 干涉仪 レーザー レーザ "
    "干渉計",
    "measured": "measured meas measurement reading readings mesurée mesuré mesure lecture | gemessene "
    "gemessen messung mess 实测 测量 測定 実測 读数",
    "actual": "actual act ist réelle réel | istposition istwert istmass 实际 実際",
    "controller": "encoder enc controller readback feedback motor machine cnc nc dro indicated display codeur "
    "| geber anzeige steuerung maschine 编码器 光栅 エンコーダ 機械",
    "position": "position positions positional positioning reference ref positionnement | position 位置 定位 "
    "位置決め 座標 坐标",
    "superseded": "superseded",
    "up": "up upward upwards increasing ascending steigend croissant positiver "
    "positive plus ve positif positiv auf aufwärts montée montant | 正方向 正向 正 "
    "プラス",
    "down": "down dn decreasing descending fallend décroissant negativer "
    "downward downwards neg negative minus négatif negativ ab abwärts descente descendant | "
    "负方向 負方向 负向 负 負 マイナス",
    "out": "fwd fw forward forwards out outward hin vor aller avant | vorwärts hinweg 去程 往路 往 前進 行き",
    "back": "rev reverse bwd back backward backwards return ret zurück retour arrière | rückwärts rückweg "
    "rück 反方向 反向 逆方向 逆 反 回程 復路 復 後退 戻り 帰り",
    "summary": "mean means avg ave average s sd std stdev stddev sigma min max maximum minimum range reversal "
    "backlash hysteresis repeatability accuracy spread total bidirectional bidir moyenne moy inversion "
    "répétabilité | mittel umkehr streu spann standardabweichung écart-type 平均 均值 标准偏差 標準偏差 "
    "标准差 最大 最小 反向差值 反向间隙 反転差 重复",
    "other": "straightness lateral horizontal vertical pitch yaw roll angle tolerance tol limit spec "
    "correction comp compensation following uncertainty tolérance | toleranz korrektur kompensation geradheit "
    "公差 补偿 補正 直线度 真直度",
    "remark": "time timestamp date temp temperature t air pressure humidity rh operator note notes remark "
    "remarks comment comments alarms simulated elapsed speed feed heure température remarque commentaire | "
    "zeit datum temperatur druck feuchte bemerkung kommentar prüfer 时间 時刻 時間 日期 日付 温度 湿度 气压 "
    "气温 気温 室温 気圧 备注 備考",
    "flag": "valid validity ok use used include included exclude excluded outlier status flag good rejected "
    "valide | gültig 有效 有効",
    "": "value values linear lin of the in no nr number num n point x y z axis m du de la le valeur | wert 值 "
    "値 第 量 号",
}
_WORDS = {word: sense for sense, text in _SENSES.items() for word in text.partition("|")[0].split()}
_STEMS = {stem: sense for sense, text in _SENSES.items() for stem in text.partition("|")[2].split()}
_STEM = re.compile("|".join(sorted(map(re.escape, _STEMS), key=len, reverse=True)))
_SIGN = re.compile(r"[+↑↓→←]|(?<![^\W\d_])-|-(?![^\W_])")
_SIGNS = {"+": "up", "↑": "up", "→": "up", "↓": "down", "←": "down"}
MARKS = {"-": "down", "pos": "up", "u": "up", "d": "down", "f": "out", "r": "back", "b": "back"}
"""R1 may be run 1, Pos 1 a position and a dash mere punctuation. In a heading these count only beside an opposite."""
WAYS: dict[str, Direction] = {"up": "up", "out": "up", "down": "down", "back": "down"}
"""`out` and `back` are the machine's words for a pass, and say nothing certain of its sign."""
_NUMBER = re.compile(r"[-+−–]?[.,]?\d[\d.,' \u00a0\u202f]*([eE][-+]?\d+)?( ?[^\W\d_]{1,7})?")
_MEAN_BAR = re.compile("[\N{COMBINING MACRON}\N{COMBINING OVERLINE}]|x_?bar", re.IGNORECASE)
_OTHER_UNIT = re.compile(r"°[CF]|[(\[/] ?(K|[hk]?Pa|mbar|%( ?[Rr][Hh])?|deg ?[CF])[)\]]?$")
_ORDINALS = {
    word: number
    for number, some in enumerate(
        ("first erste erster premier 一", "second zweite zweiter deuxième 二", "third dritte dritter troisième 三",
         "fourth vierte vierter quatrième 四", "fifth fünfte fünfter cinquième 五", "sixth 六", "七", "八", "九"),
        1,
    )
    for word in some.split()
}  # fmt: skip
_ORDINAL = re.compile(rf"(?i)(?:\b|(?<=第))(?:{'|'.join(_ORDINALS)})(?:\b|(?=[次回遍]))")
_UNIT_INSIDE = re.compile(r"[(\[]([^()\[\]]{1,24})[)\]]")
_UNIT_AS_WORD = re.compile(r"(?i)(?<![^\W\d_])(?<!h:)([nuμm]m|microns?)(?![^\W\d_]|:s|[-/.](?:dd|yy))")


@dataclass(frozen=True)
class Meaning:
    senses: tuple[str, ...]
    """In their order."""
    marks: frozenset[str]
    numbers: tuple[int, ...]
    unknown: tuple[str, ...]
    nm: Decimal | None
    """Of its unit."""

    def has(self, *senses: str) -> bool:
        return any(sense in self.senses for sense in senses)

    @property
    def ways(self) -> set[str]:
        return set(self.senses) & WAYS.keys()

    @property
    def is_aside(self) -> bool:
        return self.has("summary", "other", "remark")

    @property
    def target_minus_actual(self) -> bool:
        """As in `Error (target - actual)`."""
        order = [sense for sense in self.senses if sense in ("target", "laser", "measured", "actual")]
        return len(order) > 1 and order[0] == "target" != order[1]


@lru_cache(maxsize=4096)
def meaning_of(heading: str) -> Meaning:
    name, nm = _without_unit(unicodedata.normalize("NFKC", heading[:200]))
    name = re.sub(r"^e_?(?=\d)", "error ", name)
    name = _ORDINAL.sub(lambda found: f" {_ORDINALS[found[0].lower()]} ", name)
    senses, marks, numbers, unknown = ["summary"] * bool(_MEAN_BAR.search(name)), set(), [], []
    senses += ["remark"] * bool(not nm and _OTHER_UNIT.search(name))
    text = re.sub(r"(?i)[ée]cart.type|standard dev\w*", "sd", re.sub(r"(?i)-ve\b", " negative", name))
    for token in re.findall(
        r"\d{1,9}|[^\d\s]+", " ".join(words(re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text)))
    ):
        if token.isdecimal():
            numbers.append(int(token))
        elif token in MARKS:
            marks.add(token)
        elif token in _WORDS:
            senses.append(_WORDS[token])
        else:
            senses += [_STEMS[stem] for stem in _STEM.findall(token)]
            # A letter or two is what joins a compound, or inflects it.
            unknown += [
                rest for rest in _STEM.split(token) if len(rest) > 2 * rest.isascii() or rest == token
            ]
    for sign in _SIGN.findall(re.sub("[−–]", "-", text)):
        if sign in _SIGNS:
            senses.append(_SIGNS[sign])
        else:
            marks.add(sign)
    return Meaning(tuple(filter(None, senses)), frozenset(marks), tuple(numbers), tuple(unknown), nm)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell[:80]))


def way_of(cell: str) -> str | None:
    """What a cell of a direction column says: a key of `WAYS`."""
    if number := re.fullmatch(r"([-+−]?)1([.,]0+)?", cell):
        return "up" if number[1] in ("", "+") else "down"
    meaning = meaning_of(cell)
    ways = meaning.ways or {MARKS[mark] for mark in meaning.marks}
    if len({WAYS[way] for way in ways}) != 1 or meaning.unknown or meaning.numbers or meaning.is_aside:
        return None
    return min(ways, key=("up", "down", "out", "back").index)


def _without_unit(heading: str) -> tuple[str, Decimal | None]:
    """Headings that were joined from two rows have their unit in the middle."""
    sizes = set()

    def taken(found: re.Match[str]) -> str:
        if (nm := nm_per(found[1])) is None:
            return found[0]
        sizes.add(nm)
        return " "

    name = _UNIT_INSIDE.sub(taken, heading).strip()
    if not sizes and (split := split_unit(name))[1]:
        return split[0], nm_per(split[1])
    if not sizes:
        name = _UNIT_AS_WORD.sub(taken, name)
    return name, sizes.pop() if len(sizes) == 1 else None
