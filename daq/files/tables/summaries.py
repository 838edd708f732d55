"""Rows that sum up the others. The name raises the suspicion, and the value has to bear it out."""

import re
from decimal import Decimal

from daq.files.tables.table import words

_TELLING = (
    r"(sub|grand)?tota(l|le|ls)|sum|rss|quadrature|overall|combined|expanded|u ?c|mean|average|avg|median|kcrv|crv"
    r"|x ?ref|(ref|reference|consensus|assigned) value|consensus|gesamt\w*|insgesamt|\w*summe|kombinierte?"
    r"|erweiterte?|mittel(wert)?|(referenz|bezugs)wert|somme|composée|combinée|élargie|globale?|moyenne|médiane"
    r"|valeur (de référence|assignée)"
    r"|\w*(合成|合计|总计|小计|扩展不确定度|平均值?|参考值|中位数|合計|小計|総合|拡張不確かさ|平均値|参照値|中央値)\w*"
)
_FILLING = (
    r"standard|std|uncertainty|unc|u|y|k|root|squares?|squared|of|in|the|all|value|weighted|arithmetic|simple|error"
    r"|measurement|sub|grand|type [ab]|\w*unsicherheit|gewichteter?|quadratische|incertitude|type|quadratique"
    r"|pondérée|sous"
)
_ANY = re.compile(rf"\b({_TELLING})\b")
_ALL = re.compile(rf"(({_TELLING}|{_FILLING}) )+")
_STATISTIC = re.compile(
    r"coverage (factor|probability)( k)?|(effective degrees of freedom ?)?([vν]|nu) ?eff|effective degrees of freedom"
    r"|birge ratio|chi squared?|erweiterungsfaktor( k)?|facteur d élargissement( k)?|包含因子 ?k?|包含係数 ?k?"
)
_NUMBER = re.compile(r"(?<![\w.,])[-+]?\d{1,15}(?:[.,]\d{1,15})?(?:[eE][-+]?\d{1,2})?")


def _plain(name: str) -> str:
    return " ".join(words(re.sub(r"[(\[].*?[)\]]|\bk\s*=.*|[\d.]+\s*%", "", name[:200]))[:12])


def hints_at_summary(name: str) -> bool:
    """As "Overall drift" does, which may be an honest line."""
    return bool(_ANY.search(_plain(name)))


def names_a_summary(name: str) -> bool:
    """It says nothing else."""
    plain = _plain(name)
    return bool(_ANY.search(plain)) and len(plain) < 60 and bool(_ALL.fullmatch(plain + " "))


def names_a_statistic(name: str) -> bool:
    """A figure below a table that is not of the kind of its rows."""
    return bool(_STATISTIC.fullmatch(_plain(name)))


def figures_in(text: str) -> list[tuple[float, float]]:
    """Each number, and how far rounding may have moved it."""
    numbers = [Decimal(one.replace(",", ".")) for one in _NUMBER.findall(text[:200].replace("−", "-"))]
    return [(float(one), rounding(one)) for one in numbers]


def rounding(number: Decimal) -> float:
    return 0.5 * 10.0 ** min(int(number.as_tuple().exponent), 12)
