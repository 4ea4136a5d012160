"""A family under scenarios: a family whose members are pairs of a scenario and an issuer."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import jax
import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.markets.currencies import TOLERANCE
from jaxcredit.markets.issuers import Family
from jaxcredit.markets.market import Market
from jaxcredit.markets.models import Models
from jaxcredit.risk.labels import flatten, unflatten
from jaxcredit.risk.shifts import Shifts
from jaxcredit.running.runner import take
from jaxcredit.tables.grouping import Rows

_PAIRS = 1024  # whose models are in memory at once
_CELLS = 2**20  # scenarios times the larger of trades and targets, in one block
_ROUNDING = 1e-12  # by which a sum of shifts may pass the end of a range


class Shifted(NamedTuple):
    """Pairs of a scenario and an issuer whose inputs it changes."""

    scenario: np.ndarray
    member: np.ndarray  # of the original family
    models: Models  # with a member for each pair
    errors: np.ndarray  # why a pair has no model, or empty
    lattice_errors: np.ndarray  # the same, or why its dynamics cannot be used


@dataclass(frozen=True)
class _Lazy:
    """Rows of an array, copied only as a kernel asks for them."""

    array: np.ndarray
    rows: Rows

    def __getitem__(self, index: Rows) -> np.ndarray:
        return self.array[self.rows[index]]


def shifted_blocks(
    market: Market,
    number: int,
    members: Rows,
    trades: int,
    shifts: Shifts,
    within: range | None = None,
) -> Iterator[tuple[int, Shifted | None]]:
    """Blocks of the changed pairs of a family's `members`, each with the pairs it accounts for."""
    values = flatten(market._families[number].parameters)
    within = within or range(len(shifts.names))
    step = max(min(_PAIRS // len(members), _CELLS // max(trades, shifts.targets.size)), 1)
    for own in np.split(members, range(_PAIRS, len(members), _PAIRS)):
        inputs = shifts.catalogue.rows[number][own]
        for start in range(within.start, within.stop, step):
            block = range(start, min(start + step, within.stop))
            moved = shifts.apply(block, inputs, values[own])
            scenario, k = np.nonzero(np.any(moved != values[own], axis=-1))
            pairs = start + scenario, own[k], moved[scenario, k]
            yield len(block) * len(own), _build(market, number, shifts, *pairs) if k.size else None


def _build(
    market: Market, number: int, shifts: Shifts, scenario: Rows, member: Rows, values: Floats
) -> Shifted:
    base = market._families[number]
    values, errors = _in_range(values, shifts.catalogue.rows[number][member], shifts)
    family = Family(
        base.currency,
        [base.issuers[k] for k in member],
        unflatten(take(base.parameters, member), values),
        jax.tree.map(lambda x: _Lazy(x, member), base.contracts),
    )
    models, sound = Models(family, market._credit), np.flatnonzero(errors == "")
    lattice_errors = np.full(len(member), "", dtype=object)
    if sound.size:
        built, errors[sound] = models.built(sound)
        rows, name = base.currency.rows, base.currency.name
        missed = ~(np.abs(built.rate_residuals[:, : len(rows)]) < TOLERANCE)
        for k in sound[missed[sound].any(axis=1)]:
            errors[k] = (
                f"{market._rates.place(rows[missed[k].argmax()], 'quote')}: "
                f"no {name} discount curve reprices this quote together with the shorter ones"
            )
        rate = family.parameters.factors.rate
        if rate is not None and rate.lognormal:
            lowest = np.min(built.model.discount.rates[:, : len(rows)], axis=1)
            for k in sound[lowest[sound] < -TOLERANCE]:
                lattice_errors[k] = (
                    "a lognormal short rate cannot fit negative forward rates, "
                    f"and the {name} curve has {lowest[k]:.3%}"
                )
    return Shifted(scenario, member, models, errors, np.where(errors == "", lattice_errors, errors))


def _in_range(values: Floats, inputs: np.ndarray, shifts: Shifts) -> tuple[Floats, np.ndarray]:
    """The values without rounding errors at their bounds, and why a row is out of range."""
    known = shifts.catalogue.inputs
    low, high = (known[bound].to_numpy()[inputs] for bound in ("low", "high"))
    allowed = np.where(inputs >= 0, values.clip(low, high), values)
    outside = ~(np.abs(values - allowed) <= _ROUNDING)
    errors = np.full(len(values), "", dtype=object)
    failed = np.flatnonzero(outside.any(axis=1))
    columns = outside[failed].argmax(axis=1)
    culprits = known[["factor", "name", "tenor"]].iloc[inputs[failed, columns]].to_numpy()
    for k, column, (factor, name, tenor) in zip(failed, columns, culprits, strict=True):
        value, bound = values[k, column], allowed[k, column]
        errors[k] = (
            f"{name}'s {factor}{f' at {tenor}' if tenor else ''} becomes {value:g}, "
            f"{'below the least' if value < bound else 'above the most'} that is allowed, {bound:g}"
        )
    return allowed, errors
