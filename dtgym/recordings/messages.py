"""Pieces that the error messages share."""

import re
from collections.abc import Iterable

DECIMAL_FIX = 'pass decimal="," or decimal="." (--decimal)'
ENCODING_FIX = "name the right one with encoding= (--encoding)"
VARIABLE_FIX = "choose one with variable= (--variable)"


def shown(text: str) -> str:
    """Quote text from a file, short enough for a one-line message."""
    text = text.strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(names: Iterable[str]) -> str:
    """Quote the first few names."""
    names = list(names)
    return ", ".join(map(shown, names[:8])) + (", ..." if len(names) > 8 else "")


def natural(name: str) -> str:
    """A key that sorts u2 before u10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
