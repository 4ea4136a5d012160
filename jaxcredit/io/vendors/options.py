"""What the user says about the files, which the files themselves do not."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple, get_args

from jaxcredit.errors import InputError
from jaxcredit.io.vendors.columns import parse_day
from jaxcredit.io.vendors.records import Report
from jaxcredit.tables.cells import RATE, Choice

QuoteStyle = Literal["par_spread", "quoted_spread", "upfront", "hazard"]
SpreadUnit = Literal["bp", "%", "decimal"]
VolatilityUnit = Literal["bp", "bp/day", "%", "decimal"]
Preference = Literal["first", "last"]
_UNITS = {"bps": "bp", "percent": "%", "bp a day": "bp/day"}


class Options(NamedTuple):
    """The options of an import, parsed. What was not given is empty."""

    day: int | None
    currency: str
    unit: str
    quote_style: str
    coupon: float | None
    curves: tuple[str, ...]
    volatility_type: str
    volatility_unit: str
    prefer: str
    dayfirst: bool | None


def parse_options(*, curve: str | Iterable[str], dayfirst: bool | None, **given: Any) -> Options:
    """From the keywords of `import_market`."""

    def parsed(name: str, parse: Any, absent: Any = "") -> Any:
        try:
            return absent if given[name] is None else parse(given[name])
        except ValueError as error:
            raise InputError(f"--{name.replace('_', '-')}: {error}") from None

    def word(name: str, words: tuple[str, ...]) -> str:
        return parsed(name, Choice(words, {k: v for k, v in _UNITS.items() if v in words}).parse)

    names = ",".join([curve] if isinstance(curve, str) else curve).upper().replace(" ", "")
    return Options(
        parsed("date", lambda date: parse_day(date, dayfirst), None),
        parsed("currency", _currency),
        word("unit", get_args(SpreadUnit)),
        word("quote_style", get_args(QuoteStyle)),
        parsed("coupon", RATE.parse, None),
        tuple(filter(None, names.split(","))),
        word("volatility_type", ("normal", "black")),
        word("volatility_unit", get_args(VolatilityUnit)),
        word("prefer", get_args(Preference)),
        dayfirst,
    )


def _currency(value: object) -> str:
    code = str(value).strip().upper()
    if not (len(code) == 3 and code.isalpha()):
        raise ValueError(f"{str(value)!r} is not a code such as USD")
    return code


def check_used(options: Options, report: Report) -> None:
    """Refuse a choice that no file offers, and report any other option that had no effect."""
    for name in options.curves:
        if not report.used[f"--curve {name}"]:
            raise InputError(
                f"--curve: no file has a curve {name!r}; they have "
                f"{', '.join(sorted(report.offered)) or 'none'}"
            )
    if options.quote_style not in ("", "par_spread") and not report.used["--quote-style"]:
        raise InputError(f"--quote-style: no file has {options.quote_style} quotes")
    if len(layouts := report.used["--unit"]) > 1:
        raise InputError(
            f"--unit would apply to both {' and '.join(sorted(layouts))}; "
            "import them one after the other, each with its own"
        )
    for name in ("currency", "unit", "coupon", "volatility_type", "volatility_unit"):
        flag = f"--{name.replace('_', '-')}"
        if getattr(options, name) not in (None, "") and not report.used[flag]:
            report.notes.append(f"{flag} had no effect, since no file leaves that open")
