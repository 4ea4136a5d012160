"""The ways in which people and spreadsheets write a number."""

import re
import unicodedata

POINT, COMMA = ".", ","
# Digits that are sound with each decimal mark. Arrow can match these too.
DIGITS = {
    POINT: r"(?:(?:\d+|[1-9]\d{0,2}(?:,\d\d)*(?:,\d{3})+)(?:\.\d*)?|\.\d+)",
    COMMA: r"(?:(?:\d+|[1-9]\d{0,2}(?:\.\d{3})+)(?:,\d+)?|,\d+)",
}
_SOUND = {mark: re.compile(rf"{digits}(?:e[-+]?\d+)?", re.ASCII) for mark, digits in DIGITS.items()}
_PLAIN = re.compile(r"([-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?)\s*(%|bps?)?")
_DRESSED = re.compile(
    r"([-+(]?) ?(?:[$€£¥] ?([-(]?) ?)?([\d.,](?:[\d.,' ]*[\d.])?(?:e[-+]?\d+)?)"
    r" ?(%|bps?)? ?[$€£¥]? ?([-)]?) ?(%|bps?)?"
)
_SPACED = re.compile(r"[1-9]\d{0,2}(?:[' ]\d{3})+(?:[.,]\d*)?")
_SIGNS = {"": "", "+": "", "-": "-", "()": "-"}
_TYPOGRAPHY = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'")
_FRACTION = re.compile(r"(?:(\d{1,3})[ -])?(\d\d?)/(2|4|8|16|32|64)|(\d{0,3}) ?([¼½¾⅛⅜⅝⅞])")
_THIRTY_SECONDS = re.compile(r"(\d{1,3})[-']([0-2]\d|3[01])([0-7+]?)")
_LONGEST = 100
MULTIPLES = {
    **dict.fromkeys(("k", "thousand", "thousands"), 1e3),
    **dict.fromkeys(("m", "mm", "mn", "mio", "mln", "mil", "million", "millions"), 1e6),
    **dict.fromkeys(("b", "bn", "billion", "billions"), 1e9),
}


def number_readings(text: str) -> dict[str, str]:
    """For each decimal mark with which the text is a number, its plain spelling, unit included."""
    tidy = " ".join(text.translate(_TYPOGRAPHY).lower().split())
    if len(tidy) > _LONGEST or not (match := _DRESSED.fullmatch(tidy)):
        return {}
    before, inner, digits, unit, after, late_unit = match.groups("")
    sign = _SIGNS.get(before + inner + after)
    if sign is None or (unit and late_unit):
        return {}
    if _SPACED.fullmatch(digits):
        digits = digits.replace(" ", "").replace("'", "")
    return {
        mark: sign + digits.replace(other, "").replace(mark, POINT) + unit + late_unit
        for mark, other in ((POINT, COMMA), (COMMA, POINT))
        if _SOUND[mark].fullmatch(digits)
    }


def parse_number(text: str) -> tuple[float, str] | None:
    """A number and its unit, or `None`. Raises `ValueError` for one such as 1,234.

    With nothing else to go by, a lone point is a decimal point.
    """
    if not (match := _PLAIN.fullmatch(text.strip().lower())):
        readings = number_readings(text)
        if len(set(readings.values())) > 1 and COMMA in text:
            raise ValueError(two_readings(text, readings))
        match = _PLAIN.fullmatch(next(iter(readings.values()), ""))
    return (float(match[1]), match[2] or "") if match else None


def two_readings(text: str, readings: dict[str, str]) -> str:
    """The message for a number whose decimal mark is not known."""
    decimal, whole = sorted(readings.values(), key=lambda plain: POINT not in plain)
    padded = re.sub(r"(\.\d+)", r"\g<1>0", decimal)
    return f"{text.strip()!r} could be {whole} or {decimal}; write {whole} or {padded}"


def parse_fraction(text: str) -> float | None:
    """A number as bond traders write it, such as `5 1/4`, or `None`."""
    if not (match := _FRACTION.fullmatch(" ".join(text.split()))):
        return None
    whole, above, below, before_sign, sign = match.groups()
    part = unicodedata.numeric(sign) if sign else int(above) / int(below)
    return int(whole or before_sign or 0) + part if part < 1 else None


def parse_thirty_seconds(text: str) -> float | None:
    """A price such as `99-16`, or `None`. A third digit is in eighths of a 32nd, and + is 4."""
    if not (match := _THIRTY_SECONDS.fullmatch(text.strip())):
        return None
    return int(match[1]) + (int(match[2]) + int(match[3].replace("+", "4") or 0) / 8) / 32


def split_multiple(text: str) -> tuple[str, float]:
    """An amount such as `10MM` or `(2.5m)` without its letters, and what they multiply it by."""
    match = re.fullmatch(r"(.*\d) ?([a-z]+)(\)?)", text.strip().lower())
    if match and match[2] in MULTIPLES:
        return match[1] + match[3], MULTIPLES[match[2]]
    return text, 1.0
