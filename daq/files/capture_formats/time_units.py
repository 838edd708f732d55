"""Units of time and of rate, in a heading or in the lines above a table."""

import re
import unicodedata
from collections.abc import Iterable

_NAMES = {
    1e-9: "ns",
    1e-6: "us μs usec microsecond microseconds 微秒",
    1e-3: "ms msec millis millisecond milliseconds millisekunden millisecondes 毫秒 ミリ秒",
    1.0: "s sec secs second seconds sek sekunde sekunden seconde secondes 秒",
    60.0: "min mins minute minutes minuten 分 分钟",
    3600.0: "h hr hrs hour hours std stunde stunden heure heures 小时",
    86400.0: "d day days tag tage jour jours 天",
}
_SECONDS = {name: size for size, names in _NAMES.items() for name in names.split()}
_HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "s/s": 1.0, "ks/s": 1e3, "sa/s": 1.0, "ksa/s": 1e3}
_HERTZ |= {"sps": 1.0, "ksps": 1e3, "samples/s": 1.0, "samples/sec": 1.0}
_AMOUNT = r"(\d{1,9}(?:[.,' ]\d{3}(?!\d))*(?:[.,]\d{1,12})?(?:e[-+]?\d{1,2})?)"
_UNIT = r"([^\W\d_]{1,13}(?:/s(?:ec)?)?)"
_SCALED = re.compile(rf"(?:in |en )?{_AMOUNT}? ?{_UNIT}")
_NAMED_RATE = (
    r"sampl(?:e|es|ed|ing)(?:[ _-]*(?:rate|freq\w*|interval|period|time))?|(?:data|acquisition|logging|output) rate"
    r"|^\W*rate|\bfs\b|\bdt\b|δt|interval\w*|abtast\w*|messrate|échantillonnage|cadence|采样\w*|サンプリング\w*"
)
_STATED = re.compile(rf"(?:{_NAMED_RATE})(?:\W|\b(?:at|of|is|every)\b)*{_AMOUNT} ?{_UNIT}")
_STATED_UNIT_FIRST = re.compile(rf"(?:{_NAMED_RATE})[ _(\[/]+{_UNIT}\W+{_AMOUNT}")
_TWO_WAYS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:300]).casefold()


def seconds_per(unit: str) -> float | None:
    """Of a unit such as `ms` or `0.5 s`. Of a rate such as `2 kHz`, the time between samples."""
    found = _SCALED.fullmatch(_plain(unit).strip(" ()[]."))
    return _seconds(found[1] or "1", found[2]) if found else None


def _seconds(amount: str, unit: str) -> float | None:
    if _TWO_WAYS.fullmatch(amount):
        return None
    try:
        number = float(re.sub("[' ]", "", amount).replace(",", "."))
    except ValueError:
        return None
    if number and unit in _HERTZ:
        return 1 / (number * _HERTZ[unit])
    return number * _SECONDS[unit] if number and unit in _SECONDS else None


def unit_in(heading: str) -> float | None:
    """The last one counts, since `--unit` puts its own there."""
    if brackets := re.findall(r"[(\[【]([^()\[\]【】]{1,30})[)\]】]", _plain(heading)):
        first_words = (text.partition(" ")[0] for text in brackets[::-1])
        return next(filter(None, map(seconds_per, [*brackets[::-1], *first_words])), None)
    last = re.findall(r"[^\W\d_]+", _plain(re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading)))[-1:]
    alone = len(re.findall(r"[^\W_]", heading)) == 1
    return None if alone or not last or last[0] in _HERTZ else _SECONDS.get(last[0])


def stated_intervals_s(lines: Iterable[str]) -> list[float]:
    """The times between samples that these lines state, as in `Sample rate: 2 kHz`."""
    found: list[float | None] = []
    for line in map(_plain, lines):
        found += [_seconds(amount, unit) for amount, unit in _STATED.findall(line)]
        found += [_seconds(amount, unit) for unit, amount in _STATED_UNIT_FIRST.findall(line)]
    return list(dict.fromkeys(float(f"{one:.12g}") for one in found if one))
