"""The one place where a user's file becomes text."""

import codecs
import re
import stat
from pathlib import Path

from daq.errors import InputError

MAX_BYTES = 20_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_FORMATS = {
    b"PK\x03\x04": "a workbook or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel or Word file",
    b"%PDF-": "a PDF file",
    b"SQLite format 3": "a database",
    b"\x1f\x8b": "a gzip archive",
    b"{\\rtf": "a rich-text file",
}
_SIGNS = set("√∞±×°℃μν")
"""An English table that was saved in East Asia may have only these beyond ASCII."""
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")


def read_text(path: Path | str, max_bytes: int = MAX_BYTES) -> str:
    """The file's text, with no byte-order mark and with every line ending as \\n."""
    return text_of(read_bytes(Path(path), max_bytes), path)


def text_of(data: bytes, path: Path | str) -> str:
    for start, kind in _FORMATS.items():
        if data.startswith(start):
            raise InputError(f"{path}: this is {kind}, not text; save it as plain text (a table as CSV)")
    # DOS programs end a file with Ctrl-Z.
    text = _decode(data, str(path)).lstrip("\ufeff").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path}: line {line} holds binary data; the file is damaged or is not text")
    return text


def read_bytes(path: Path, max_bytes: int = MAX_BYTES) -> bytes:
    try:
        # Windows answers "permission denied" when a folder is opened.
        if stat.S_ISDIR(path.stat().st_mode):
            raise InputError(f"{path}: this is a folder, not a file")
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file") from None
    except OSError as error:
        raise InputError(f"{path}: cannot read the file: {error.strerror or error}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: the file is larger than the limit of {max_bytes / 1e6:g} MB")
    return data


def _decode(data: bytes, source: str) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            cause = f"the {marked.upper()} text is damaged or cut off at byte {error.start}"
            raise InputError(f"{source}: {cause}") from None
    return _mended_utf8(data) or _legacy(data, source)


def _mended_utf8(data: bytes) -> str | None:
    """UTF-8 with a few bytes that an older editor added. Those alone are read as Western text."""
    text = data.decode("utf-8", "surrogateescape")
    stray = len(data) - len(text.encode("utf-8", "ignore"))
    sound = len(text) - len(text.encode("ascii", "ignore")) - stray
    if stray > sound or _wide_micro(data):
        return None
    return text.translate({0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)})


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly Latin text in UTF-16 has a zero in every other byte."""
    even, odd = data[0:4000:2], data[1:4000:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) <= len(low) / 20:
            return name
    return None


def _legacy(data: bytes, source: str) -> str:
    """Nothing marks a code page. Digits and keys are ASCII in all, so no number depends on the choice.

    Western accents come one or two at a time, too few for a detector to judge. Other scripts come in runs.
    """
    for page in _WIDE_MICRO:
        text = _try(data, page) or ""
        if text and set(re.findall(r"[^\x00-\x7f]", text[:100_000])) <= _SIGNS and re.search("[√∞±℃]", text):
            return text
    western = _try(data, "cp1252")
    if western is not None and not re.search(rb"[\x80-\xff]{3}", data) and not _wide_micro(data):
        return western
    if b"\0" not in data:
        if eastern := _east_asian(data):
            return eastern
        from charset_normalizer import from_bytes

        pages = _wide_micro(data) or ["cp1252", "cp1250", "cp1251", "cp1253", "cp850", *_WIDE_MICRO]
        if best := from_bytes(data, cp_isolation=pages).best():
            return str(best)
    if western is None:
        raise InputError(f"{source}: this is binary data or an unknown encoding; save it as UTF-8 text")
    return western


# The lead bytes of each code page's signs and everyday characters. Text in another page strays from them.
_EVERYDAY = {
    "cp949": {*range(0xA1, 0xA8), *range(0xB0, 0xC9)},
    "gb18030": {*range(0xA1, 0xA4), 0xA6, *range(0xB0, 0xD8)},
    "cp932": {*range(0x81, 0x84), 0x87, *range(0x88, 0x99)},
}
_KOREAN = (
    "가각값거결경계고공과구기길단대도동레력로리명목반방복분불비사상"
    "성소수시압열오온요위이인일자장저정주준지차측치파편평표하합항해향확회"
)


def _east_asian(data: bytes) -> str | None:
    """A general detector needs more words than a table has."""
    for page, leads in _EVERYDAY.items():
        text = _try(data, page) or ""
        wide = re.findall(r"[^\x00-\x7f]", text[:100_000])
        pairs = [char.encode(page, "replace") for char in wide]
        usual = sum(
            len(pair) == 2 and pair[0] in leads and (page == "cp932" or pair[1] > 0xA0) for pair in pairs
        )
        if len(wide) < 2 or usual < 0.9 * len(wide):
            continue
        # Half of the everyday Chinese characters have the bytes of a Korean syllable, but seldom of a common one.
        # And Chinese has no spaces between its words.
        spaced = len(set(wide)) > 4 and re.search("[가-힣]{2} [가-힣]{2}", text[:100_000])
        if page != "cp949" or spaced or "√" in wide or 4 * sum(char in _KOREAN for char in wide) > len(wide):
            return text
    return None


_WIDE_MICRO = {name: "μm".encode(name) for name in ("cp932", "gb18030", "cp949", "cp950")}


def _wide_micro(data: bytes) -> list[str]:
    """The East Asian code pages in which the file holds a μm, which may be its only letter beyond ASCII."""
    return [name for name, micro in _WIDE_MICRO.items() if micro in data]


def _try(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None
