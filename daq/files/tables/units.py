"""Units of length, and where a heading states its unit."""

import re
import unicodedata
from decimal import Decimal

_METRIC = {"nano": 0, "micro": 3, "mikro": 3, "milli": 6, "centi": 7, "zenti": 7, "": 9}
_METRES = ("metre", "metres", "meter", "meters", "mètre", "mètres")
_INCH_NM = Decimal(25_400_000)
_NAMES = {
    # "âμm" and "æm" are µm after a trip through the wrong code page.
    Decimal(1): "nm 纳米 納米 奈米 ナノメートル",
    Decimal(10**3): "um μm âμm æm micron microns mikron 微米 ミクロン マイクロメートル",
    Decimal(10**6): "mm 毫米 ミリ ミリメートル",
    Decimal(10**7): "cm 厘米",
    Decimal(10**9): "m 米",
    _INCH_NM: 'in inch inches " zoll pouce pouces 英寸 インチ',
    _INCH_NM / 10**3: "thou",
    _INCH_NM / 10**6: "μin uin μinch uinch microinch microinches μinches",
}
_NM = {name: nm for nm, names in _NAMES.items() for name in names.split()} | {
    prefix + metre: Decimal(10**power) for prefix, power in _METRIC.items() for metre in _METRES
}
_SCALED = re.compile(r"[x×*]?\s*(\d{1,6}(?:[.,]\d{1,9})?(?:e[-+]?\d{1,2})?)\s*[x×*·]?\s*(\D.*)")
_BRACKETED = re.compile(r"(.*?)\s*[(\[{【]([^()\[\]{}【】]{1,24})[)\]}】]\s*")
_TRAILING = re.compile(
    r"(.*?[^\W_].*?)(?:[ _](?:in|en)[ _]|\s*[/,:]\s*|[ _-]+|(?<=[a-z]{2})(?=[A-Z]))([^\W\d_]{1,14})\.?"
)
_JOINED = re.compile(r"(?i)(target|deviation|position)(nm|um|μm|mm)")


def nm_per(unit: str) -> Decimal | None:
    """Of a unit such as `µm`, `in inches` or `100 nm`. None if it is no unit of length."""
    text = unicodedata.normalize("NFKC", unit).casefold().strip(" ()[].")
    text = re.sub(r"^(in|en|unit:?|单位:?|単位:?) +(?=\S)", "", text)
    if scaled := _SCALED.fullmatch(text):
        # 1,000 nm could be either.
        factor = (
            None if re.fullmatch(r"[1-9]\d*[.,]\d{3}", scaled[1]) else Decimal(scaled[1].replace(",", "."))
        )
        each = _NM.get(re.sub(r"[ -]", "", scaled[2]))
        return factor * each if factor and each else None
    return _NM.get(re.sub(r"[ -]", "", text))


def split_unit(heading: str) -> tuple[str, str]:
    """The name, and the unit of length that follows it, if any."""
    heading = heading[:200]
    for pattern in (_BRACKETED, _TRAILING, _JOINED):
        if (found := pattern.fullmatch(heading)) and nm_per(found[2]):
            # A heading may end in the word "in" and not mean inches.
            if found[2].lower() == "in" and pattern is _TRAILING and heading[found.start(2) - 1] == " ":
                continue
            return found[1], found[2]
    return heading, ""
