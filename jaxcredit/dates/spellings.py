"""The ways in which people and spreadsheets write a date."""

import datetime
import re

SERIALS = range(20_000, 146_099)  # October 1954 to 2299, so never a year or a number of years
_SERIAL_ZERO = datetime.date(1899, 12, 30)
_CENTURY_TURNS = 70  # a year of two digits is one from 1970 to 2069
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
# A time of day is dropped. With a zone it must be midnight, or it could be another day locally.
_CLOCK = re.compile(
    r"(?:,? +|t)(?:00:00(?::00(?:\.0+)?)? ?(?:z|utc|[-+]\d\d:?\d\d)"
    r"|\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?)$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_DAY, _NAME, _GAP = r"(?P<d>\d\d?)(?:st|nd|rd|th)?", r"(?P<m>[a-z]{3,9})", r"[-/., ]{0,2}"
_FIXED_ORDER = tuple(
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<y>\d{4})([-/._])(?P<m>\d\d?)\2(?P<d>\d\d?)",
        r"(?P<y>19\d\d|2[012]\d\d)(?P<m>\d\d)(?P<d>\d\d)",
        rf"{_DAY}{_GAP}{_NAME}{_GAP}(?P<y>\d{{4}}|\d\d)",
        rf"{_NAME}{_GAP}{_DAY}[-/., ]{{1,2}}(?P<y>\d{{4}}|\d\d)",
        rf"(?P<y>\d{{4}}){_GAP}{_NAME}{_GAP}{_DAY}",
    )
)
# 26-06-20 is left out, since its year could be at either end.
_EITHER_ORDER = re.compile(r"(\d\d?)([/.]|-(?=.*\d{4}))(\d\d?)\2(\d{4}|\d\d)", re.ASCII)


def date_readings(text: str) -> tuple[datetime.date | None, datetime.date | None]:
    """The date if a day comes before its month, and if it comes after. Most spellings give one.

    Text that is no date gives neither. Raises `ValueError` for one such as 30 February.
    """
    bare = _WEEKDAY.sub("", _CLOCK.sub("", " ".join(text[:80].lower().split())))
    if match := _EITHER_ORDER.fullmatch(bare):
        first, _, second, year = match.groups()
        found = _date(year, int(second), first), _date(year, int(first), second)
    elif match := next(filter(None, (each.fullmatch(bare) for each in _FIXED_ORDER)), None):
        named = (k for k, name in enumerate(_MONTHS, 1) if name.startswith(match["m"]))
        if (month := int(match["m"]) if match["m"].isdigit() else next(named, None)) is None:
            return None, None
        found = (_date(match["y"], month, match["d"]),) * 2
    else:
        return None, None
    if not any(found):
        raise ValueError(f"{text!r} is not a date of the calendar")
    return found


def parse_date(text: str, dayfirst: bool | None = None) -> datetime.date | None:
    """The date, or `None` if the text is not one. `dayfirst` settles one such as 01/02/2026."""
    by_day, by_month = date_readings(text)
    if not by_day or not by_month or by_day == by_month:
        return by_day or by_month
    if dayfirst is None:
        raise ValueError(
            f"{text!r} could be {by_day} or {by_month}; write it like that, or read the file with "
            "--dayfirst or --monthfirst (dayfirst=True or False in Python)"
        )
    return by_day if dayfirst else by_month


def parse_month(text: str) -> datetime.date | None:
    """The first day of a month written as `Mar-27` or `March 2027`, or `None`."""
    match = re.fullmatch(rf"{_NAME}[-/.' ]{{0,2}}(?P<y>\d{{4}}|\d\d)", text[:80].strip().lower())
    named = (k for k, name in enumerate(_MONTHS, 1) if match and name.startswith(match["m"]))
    return _date(match["y"], month, "1") if match and (month := next(named, 0)) else None


def numbered_date(number: float) -> datetime.date | None:
    """The date that a spreadsheet's serial or a number such as 20260620 stands for, if any."""
    if SERIALS.start <= number < SERIALS.stop:
        return _SERIAL_ZERO + datetime.timedelta(int(number))
    return parse_date(str(int(number))) if 1e7 <= number < 1e8 and number % 1 == 0 else None


def _date(year: str, month: int, day: str) -> datetime.date | None:
    century = 0 if len(year) == 4 else 2000 if int(year) < _CENTURY_TURNS else 1900
    try:
        return datetime.date(century + int(year), month, int(day))
    except ValueError:
        return None
