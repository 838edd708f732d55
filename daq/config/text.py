"""Free text from users."""

import unicodedata
from typing import Annotated

from pydantic import AfterValidator, Field

MAX_TEXT = 2000


def _printable(text: str) -> str:
    if any(unicodedata.category(char) in ("Cc", "Cs") and char not in "\r\n\t" for char in text):
        raise ValueError("it holds a control character")
    return text


Text = Annotated[str, Field(max_length=MAX_TEXT), AfterValidator(_printable)]
