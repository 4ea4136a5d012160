"""KMV's fit from a table of equity histories."""

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.dates.when import DATE, MAX_YEARS, YEARS, Time, When
from jaxcredit.errors import InputError
from jaxcredit.models.structural import kmv
from jaxcredit.models.structural.frequency import DefaultFrequency
from jaxcredit.models.structural.kmv import KmvFit, KmvStatus
from jaxcredit.portfolio.results import error_column
from jaxcredit.running.runner import Progress
from jaxcredit.tables.cells import YES_NO, Moment, Number, Text, parse_option, squash
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd

_TERMS = {"debt": Number(0), "rate": Number(-1, 1, absurd=1), "horizon": Number(0, MAX_YEARS)}
HISTORY_NUMBERS = ("equity", *_TERMS)
_MEASURES = KmvFit._fields[:-2]
_SHORTEST_BUCKET = 64
_CAUSES = {
    KmvStatus.BAD_VALUE: "its equity and debt are too large to add up",
    KmvStatus.TOO_SHORT: f"a fit needs at least {kmv.LEAST_RETURNS} returns of its equity",
    KmvStatus.CONSTANT: "its equity never moves, so it has no volatility to fit",
    KmvStatus.NO_MAXIMUM: "the likelihood has no maximum; are equity and debt in the same units?",
}


def kmv_table(
    history: "pd.DataFrame",
    *,
    rate: float | str | None = None,
    horizon: float | str = 1.0,
    defaults: "pd.DataFrame | DefaultFrequency | None" = None,
    skip_debt_changes: bool = False,
    progress: Progress | None = None,
) -> "pd.DataFrame":
    """A row for each issuer in a table of `issuer, date, equity, debt`, in order of appearance.

    `debt`, and the optional `rate` and `horizon`, hold until an issuer's next value; before the
    first, the keywords apply. `defaults` is a map, or a table of `distance_to_default, defaulted`
    to fit one to. A bad row fails its issuer alone, with the cause in `error`.
    """
    import pandas as pd

    table = Table(history, "history", ("issuer", "date", "equity", "debt"))
    if rate is None and "rate" not in table.headers:
        raise InputError(f"{table.source}: add a column 'rate', or give one rate for all (--rate)")
    fallbacks = {
        "debt": np.nan,
        "rate": _option("rate", rate),
        "horizon": _option("horizon", horizon),
    }
    if defaults is not None and not isinstance(defaults, DefaultFrequency):
        defaults = _frequency(defaults)

    parsed = table.parse("issuer", Text(), required=True)
    codes, names = pd.factorize(parsed.values)
    when = table.parse("date", _Date(), required=True).values
    order = np.lexsort((when.amount, codes))
    firm, when = codes[order], when[order]
    first = np.searchsorted(firm, firm)
    _check_dates(table, order, when, first)
    columns = {"equity": _positive(table, "equity", Number(0))[order]}
    priced = ~np.isnan(columns["equity"])
    for name, cell in _TERMS.items():
        given = table.parse(name, cell).values if name == "rate" else _positive(table, name, cell)
        latest = np.maximum.accumulate(np.where(np.isnan(given[order]), -1, np.arange(len(order))))
        columns[name] = np.where(latest >= first, given[order][latest], fallbacks[name])
        missing = order[priced & np.isnan(columns[name])]
        table.fail(missing, name, "a value is needed on or before the issuer's first price")

    # The first error to be found is the cause: a cell that cannot be read also counts as missing.
    errors = {int(codes[row]): error for row, error in reversed(table.errors.items())}
    sizes = np.bincount(firm[priced], minlength=len(names))
    for k in np.flatnonzero(sizes > kmv.MAX_DATES).tolist():
        errors[k] = f"{table.source}, issuer {names[k]}: the limit is {kmv.MAX_DATES:,} prices"
    good = ~np.isin(np.arange(len(names)), list(errors))
    kept = priced & good[firm]
    columns = {name: column[kept] for name, column in columns.items()}
    columns["dt"] = np.diff(_years(when[kept], firm[kept]), prepend=0.0)
    results = _fit_all(columns, sizes * good, skip_debt_changes, progress)
    status = results.pop("status")
    for k in np.flatnonzero(good & (status != KmvStatus.OK)).tolist():
        errors[k] = f"{table.source}, issuer {names[k]}: {_CAUSES[KmvStatus(status[k])]}"
    fitted = {squash(name): name for name in names[status == KmvStatus.OK]}
    for k in errors:
        if twin := fitted.get(squash(names[k])):
            errors[k] += f"; did you mean {twin!r}?"
    if defaults is not None:
        results["default_frequency"] = np.asarray(defaults(results["distance_to_default"]))

    last = when[kept][np.cumsum(sizes * good)[status == KmvStatus.OK] - 1]
    dates = np.full(len(names), None)
    days = last.amount.astype("datetime64[D]").astype(str)
    dates[status == KmvStatus.OK] = np.where(last.kind == DATE, days, last.amount.astype(str))
    labels = {"issuer": pd.array(names, dtype="str"), "date": pd.array(dates, dtype="str")}
    return pd.DataFrame(
        labels | {"observations": sizes} | results | {"error": error_column(errors, len(names))}
    )


def _option(name: str, value: float | str | None) -> float:
    number = np.nan if value is None else parse_option(name, value, _TERMS[name])
    if name == "horizon" and number == 0:
        raise InputError("horizon: it must be above zero")
    return number


def _positive(table: Table, column: str, cell: Number) -> Floats:
    if table.headers.get(column, ("", ""))[1]:
        raise InputError(f"{table.source}: the column {column!r} cannot be in % or bp")
    values = table.parse(column, cell).values
    table.fail(np.flatnonzero(values == 0), column, "it must be above zero")
    return values


def _check_dates(table: Table, order: Rows, when: When, first: Rows) -> None:
    """`when` is sorted by issuer and time, and `first` is where each row's issuer starts."""
    mixed = when.given[first] & (when.kind != when.kind[first])
    table.fail(order[mixed], "date", "the issuer has both dates and numbers of years")
    repeats = (np.diff(when.amount, prepend=np.nan) == 0) & (np.arange(len(first)) > first)
    table.fail(order[repeats], "date", "the issuer has another row for this date")


def _years(when: When, firm: Rows) -> Floats:
    """Time in years. It stops over the weekend for an issuer that has no price on one."""
    weeks, day = np.divmod(when.amount + 3, 7)  # day zero was a Thursday
    weekends = np.bincount(firm, day >= 5)[firm] > 0
    days = np.where(weekends, when.amount, 7 * (weeks + day / 5))
    return np.where(when.kind == DATE, days / YEAR, when.amount)


def _fit_all(
    columns: dict[str, Floats], sizes: Rows, skip: bool, progress: Progress | None
) -> dict[str, Any]:
    """Fit issuers whose `sizes` rows follow one another, in blocks of a few shapes."""
    results: dict[str, Any] = {name: np.full(len(sizes), np.nan) for name in _MEASURES}
    results["status"] = np.full(len(sizes), int(KmvStatus.TOO_SHORT))
    starts, enough = np.cumsum(sizes) - sizes, sizes > kmv.LEAST_RETURNS
    buckets = 2 ** np.ceil(np.log2(sizes.clip(min=_SHORTEST_BUCKET))).astype(int)
    done = 0
    for bucket in np.unique(buckets[enough]):
        members = np.flatnonzero(enough & (buckets == bucket))
        dates = np.arange(min(bucket, kmv.MAX_DATES))
        for firms in np.split(members, range(kmv.BLOCK, len(members), kmv.BLOCK)):
            if progress is not None:
                progress("Fitting issuers", done, int(enough.sum()))
            padded = np.resize(firms, kmv.BLOCK)[:, None]
            used = dates < sizes[padded]
            rows = starts[padded] + np.where(used, dates, 0)
            fit = kmv.fit_kmv(
                np.where(used, columns["equity"][rows], np.nan),
                columns["debt"][rows],
                columns["rate"][rows],
                dt=np.where(used, columns["dt"][rows], 1.0)[:, 1:],
                horizon=columns["horizon"][rows],
                skip_debt_changes=skip,
            )
            for name, values in results.items():
                values[firms] = np.asarray(getattr(fit, name))[: len(firms)]
            done += len(firms)
    return results


def _frequency(frame: "pd.DataFrame") -> DefaultFrequency:
    """The map serves every issuer, and dropping a row would bias it, so a bad row is refused."""
    table = Table(frame, "defaults", ("distance_to_default", "defaulted"))
    distances = table.parse("distance_to_default", Number(), required=True).values
    defaulted = table.parse("defaulted", _Outcome(), required=True).values
    table.raise_first()
    try:
        return DefaultFrequency.fit(distances, defaulted)
    except InputError as error:
        raise InputError(f"{table.source}: {error}") from None


class _Date(Moment):
    """A date or a number of years. A history has no day for a tenor to count from."""

    def parse(self, value: Any, unit: str = "") -> Time:
        with suppress(ValueError):
            if (time := super().parse(value)).kind in (DATE, YEARS):
                return time
        raise ValueError(
            f"{str(value)!r} is not a date (2026-06-20) or a number of years up to {MAX_YEARS}"
        )


class _Outcome(Number):
    """Yes or no, as 1 or 0."""

    def parse(self, value: Any, unit: str = "") -> float:
        text = Text().parse(value).removesuffix(".0")
        if set(text) & set("-."):  # which the choice of words would ignore
            raise ValueError(f"{text!r} is not 1, 0, yes or no")
        return float(YES_NO.parse(text) == "yes")

    def accepts(self, plain: Floats, unit: str) -> np.ndarray:
        return np.isin(plain, (0, 1))
