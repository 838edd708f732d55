"""What the lines of words around a table state."""

import re
from collections.abc import Iterator, Sequence

from daq.files.tables.table import Row
from daq.files.tables.units import nm_per

_WORD = re.compile(r"[^\W\d_]+")
_LEADS_IN = re.compile(r"(?i)(\b(in|en)\s+|[:=(\[/]\s*|[单単]位\W*为?)$")
_ALSO_WORDS = ("in", "m", "米")
_AFTER_FIGURE = re.compile(r"\d\s*$")
_FOR_ALL = re.compile(
    r"(?i)\b(units?|einheit(en)?|unités?|all|everything|alle|alles|angaben|tout(es)?|tous|values|dimensions|figures)\b"
    r"|[单単]位"
)


def sentences(rows: Sequence[Row]) -> list[str]:
    lines = (" ".join(filter(None, row.cells))[:300] for row in rows)
    return [part for line in lines for part in re.split(r"\.\s|[;。\u3000]", line) if part.strip()]


def stated_units(rows: Sequence[Row]) -> Iterator[tuple[str, str]]:
    """Each unit of length that stands with no figure, and the words since the last one, which say what it is for."""
    for sentence in sentences(rows):
        start = 0
        for word in _WORD.finditer(sentence):
            before, after = sentence[start : word.start()], sentence[word.end() :]
            if not nm_per(word[0]) or (word[0].lower() in _ALSO_WORDS and re.match(r"\s*[^\W_]", after)):
                continue
            if _LEADS_IN.search(before) and not after.lstrip().startswith("/"):
                yield before, word[0]
            if _LEADS_IN.search(before) or _AFTER_FIGURE.search(before):
                start = word.end()


def is_for_all(subject: str) -> bool:
    return bool(_FOR_ALL.search(subject))
