"""The terms of many contracts of one type, and how a class declares them."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from jaxcredit.dates import periods
from jaxcredit.dates.days import Floats
from jaxcredit.dates.when import Clock, Time
from jaxcredit.errors import InputError
from jaxcredit.instruments.bond_cells import DayNumber
from jaxcredit.tables.cells import Cell, Number, Schedule
from jaxcredit.tables.table import Parsed


class Term(NamedTuple):
    """One column of a trade type."""

    cell: Cell
    default: Any
    required: bool


class Scheduled(eqx.Module):
    """One contract's schedule. The values are leaves, so they can be traced."""

    values: jax.Array
    times: tuple[Time, ...] = eqx.field(static=True)
    is_set: tuple[bool, ...] = eqx.field(static=True)


def term(cell: Cell, default: Any = None, *, required: bool = False) -> Any:
    """Declare a keyword of an instrument, which is also a column of the trades table."""
    options: dict[str, Any] = {} if required else {"default": default}
    static = isinstance(cell, DayNumber) or not isinstance(cell, Number | Schedule)
    return eqx.field(static=static, metadata={"term": Term(cell, default, required)}, **options)


def declared(kind: type) -> dict[str, Term]:
    """The terms of an instrument class, by name."""
    return {
        field.name: field.metadata["term"]
        for field in dataclasses.fields(kind)
        if "term" in field.metadata
    }


def convert(name: str, cell: Cell, value: Any) -> Any:
    """A keyword's value in the form that an instrument keeps."""
    if value is None or isinstance(value, Time | Scheduled):
        return value
    try:
        if isinstance(cell, Number) and not isinstance(cell, DayNumber):
            return _amount(cell, value)
        if isinstance(cell, Schedule):
            times, given = zip(*cell.split(value), strict=True)
            unset = [
                cell.number.never
                and (x is None or (isinstance(x, str) and x.strip().lower() == "none"))
                for x in given
            ]
            values = [
                jnp.zeros(()) if gap else _amount(cell.number, x)
                for x, gap in zip(given, unset, strict=True)
            ]
            return Scheduled(jnp.stack(values), times, tuple(not gap for gap in unset))
        if isinstance(value, jax.core.Tracer):
            raise ValueError(
                "it fixes the contract's dates, so it cannot be traced; only amounts can"
            )
        return cell.parse(value.item() if isinstance(value, jax.Array) else value)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None


def _amount(cell: Number, value: Any) -> jax.Array:
    if isinstance(value, jax.Array | np.ndarray) and value.ndim:
        raise ValueError("one number is needed; use jax.vmap for many")
    if not isinstance(value, jax.core.Tracer):
        value = cell.parse(value.item() if isinstance(value, jax.Array | np.ndarray) else value)
    return jnp.asarray(value, dtype=float)


def one_row(cell: Cell, value: Any) -> Parsed:
    """A value that `convert` returned, as a column of one row."""
    if isinstance(value, Scheduled):
        entries = [tuple(zip(value.times, np.where(value.is_set, 0.0, np.nan), strict=True))]
        packed = dataclasses.replace(cell.pack(entries), values=value.values[None])
    else:
        packed = value[None] if isinstance(value, jax.Array) else cell.pack([value])
    return Parsed(np.zeros(1, dtype=int), packed)


class Terms:
    """The columns of some contracts that share a clock. Each column is an attribute."""

    def __init__(self, columns: Mapping[str, Parsed], clock: Clock, currency: str) -> None:
        self.columns, self.clock, self.currency = dict(columns), clock, currency

    def __len__(self) -> int:
        return len(next(iter(self.columns.values())).codes)

    def __getattr__(self, name: str) -> Any:
        if name not in self.__dict__.get("columns", ()):
            raise AttributeError(name)
        self.__dict__[name] = self.columns[name].values
        return self.__dict__[name]

    def take(self, rows: np.ndarray) -> Self:
        """Some of the contracts."""
        if len(rows) == len(self) and np.all(rows[1:] > rows[:-1]):
            return self
        columns = {
            name: Parsed(column.codes[rows], column.distinct)
            for name, column in self.columns.items()
        }
        return type(self)(columns, self.clock, self.currency)

    def setting(self, name: str, cell: Cell, value: Any) -> Self:
        """The same contracts with one parsed `value` throughout a column."""
        column = Parsed(np.zeros(len(self), dtype=int), cell.pack([value]))
        return type(self)({**self.columns, name: column}, self.clock, self.currency)

    def time(self, name: str) -> Floats:
        """A column of times in years from the market date, NaN where it is empty."""
        when = getattr(self, name)
        return np.where(when.given, self.clock.time(when), np.nan)

    def has(self, name: str) -> np.ndarray:
        """Where an optional number is given. One that may be traced always is."""
        values = getattr(self, name)
        return np.ones(len(self), bool) if isinstance(values, jax.Array) else ~np.isnan(values)

    def amount(self, name: str) -> Any:
        """An optional number, zero where it is empty."""
        values = getattr(self, name)
        return values if isinstance(values, jax.Array) else np.nan_to_num(values)

    def schedule(self, calendar: str, **changes: Any) -> periods.Terms:
        """What fixes the coupon periods, with `calendar` where none is given."""
        calendars = np.where(self.calendar == "", calendar, self.calendar)
        given = periods.Terms(self.start, self.maturity, self.frequency, self.day_count, calendars)
        return dataclasses.replace(given, **changes)
