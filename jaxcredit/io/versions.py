"""The version of the layout of a market."""

from collections.abc import Mapping
from typing import Any

from jaxcredit.errors import InputError

# Raise this when older code would misread a market that this code writes. Keep reading the earlier
# versions, and add a folder of the new one to tests/markets.
FORMAT = 1


def check_format(settings: Mapping[str, Any], source: str) -> None:
    """Raise `InputError` unless this code reads the market's format, which by default is 1."""
    text = str(settings.get("format", 1)).strip().removesuffix(".0")
    if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text) > 0):
        raise InputError(f"{source}, format: {text!r} is not a version such as {FORMAT}")
    if int(text) > FORMAT:
        raise InputError(
            f"{source}: this market has format {int(text)}, and this jaxcredit reads formats up to "
            f"{FORMAT}; upgrade jaxcredit"
        )
