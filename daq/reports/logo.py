"""The laboratory's logo, checked in the same way for every format."""

import typst

from daq.config.lab import Lab
from daq.errors import InputError
from daq.reports.blocks import Logo
from daq.reports.typesetting import typeset

MAX_BYTES = 10_000_000


def read_logo(lab: Lab) -> Logo | None:
    if lab.logo is None:
        return None
    path = lab.folder / lab.logo
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"lab.logo: {path} cannot be read: {error.strerror}") from None
    if len(data) > MAX_BYTES:
        raise InputError(f"lab.logo: {path} is larger than {MAX_BYTES // 10**6} MB")
    if not (kind := _format(data)):
        raise InputError(f"lab.logo: {path} is not a PNG, JPEG or SVG image")
    try:
        # A browser would show a broken image without a word, so it is decoded here.
        typeset(f'#image("logo.{kind}", width: 1cm)'.encode(), {f"logo.{kind}": data})
    except typst.TypstError as error:
        raise InputError(f"lab.logo: {path} is not a usable image: {error.message}") from None
    return Logo(kind, data)


def _format(data: bytes) -> str | None:
    """By content, as files are often misnamed."""
    if data.startswith(b"\x89PNG"):
        return "png"
    if data.startswith(b"\xff\xd8"):
        return "jpeg"
    return "svg" if b"<svg" in data else None
