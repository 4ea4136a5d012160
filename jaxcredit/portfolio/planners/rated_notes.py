"""Contracts by rating as the notes that their engine values, and the value of one in a model."""

from functools import partial

import jax
import numpy as np

from jaxcredit.claims.rated import Periodic, RatedNote
from jaxcredit.dates.days import Floats
from jaxcredit.engines import rated
from jaxcredit.engines.rated import CURVE, METHODS
from jaxcredit.errors import InputError
from jaxcredit.instruments.base import Problem
from jaxcredit.instruments.rated import Coupons, Rated
from jaxcredit.instruments.terms import Terms
from jaxcredit.models.arguments import on_host
from jaxcredit.models.ratings.curves import RatingModel
from jaxcredit.models.ratings.names import not_rated, rating_numbers
from jaxcredit.models.ratings.paths import Estimate
from jaxcredit.numerics.fusion import call

Notes = dict[str, RatedNote]  # contracts, for each method that they need


class RatedContracts:
    """Contracts on a model's ratings: each one's place in `METHODS`, and those that have none."""

    def __init__(self, terms: Terms, steps: Periodic, is_option: bool, ratings: tuple[str, ...]):
        *self._by_rating, self.problems = _by_rating(terms, ratings)
        self._steps, (self.count, self.method) = steps, rated.choose_methods(steps)
        self.problems.append(Problem(*rated.too_long(self.count, self.method, len(ratings))))
        cause = "the note has no coupon date by then and before its maturity"
        self.problems.append(Problem((self.method == 0) & is_option, "expiry", cause))

    def like(self, contract: int) -> Notes:
        """All the contracts, in the sizes that this one needs."""
        sizes = {
            x: rated.padded_size(self.count, x) for x in (CURVE, METHODS[self.method[contract]])
        }
        return {
            x: RatedNote(self._steps.resized(int(n[contract])), *self._by_rating)
            for x, n in sizes.items()
        }


def _by_rating(terms: Terms, ratings: tuple[str, ...]) -> tuple[Floats, Floats, list[Problem]]:
    """Each contract's coupons and where its put may be used, and the names that are wrong."""
    column, problems = terms.columns["coupon"], []
    used, cell = np.unique(column.codes, return_inverse=True)
    coupons, puttable = np.zeros((len(used), len(ratings))), np.ones((len(terms), len(ratings)))
    for k, entries in enumerate(column.distinct[used]):
        try:
            coupons[k] = _coupons(entries, ratings)
        except ValueError as error:
            problems.append(Problem(cell == k, "coupon", str(error)))
    if "trigger" in terms.columns:
        names, name = np.unique(terms.trigger, return_inverse=True)
        first = rating_numbers(names, ratings)
        puttable *= np.arange(len(ratings)) >= first[name, None]
        for k in np.flatnonzero(first < 0).tolist():
            problems.append(Problem(name == k, "trigger", not_rated(names[k], ratings)))
    return coupons[cell], puttable, problems


def _coupons(entries: Coupons, ratings: tuple[str, ...]) -> Floats:
    names, rates = zip(*entries, strict=True)
    places = rating_numbers([name or ratings[0] for name in names], ratings)
    if places.min() < 0:
        raise ValueError(not_rated(names[places.argmin()], ratings))
    if len(set(places)) < len(places):
        raise ValueError("a rating is listed twice")
    order = np.argsort(places)
    entry = np.searchsorted(places[order], np.arange(len(ratings)), side="right") - 1
    return np.array(rates)[order][entry.clip(min=0)]


def value(instrument: Rated, model: RatingModel) -> Estimate:
    """The value of a `RatingLinkedNote` or `DowngradePut` for each rating of its issuer today.

    It is what `price` reports in `pv`, and works under `jax.jit`, `vmap` and `grad`. Where the
    matrix cannot carry the curves it raises `InputError`, or is NaN if they are traced.
    """
    if not isinstance(instrument, Rated) or not isinstance(model, RatingModel):
        raise TypeError("value() takes a RatingLinkedNote or DowngradePut, and then a RatingModel")
    terms = instrument._terms(model.date, "")
    is_option = instrument._traits(terms).is_option
    contracts = RatedContracts(terms, instrument._resolve(terms).claim, is_option, model.ratings)
    for rows, column, cause in contracts.problems:
        if rows.any():
            raise InputError(f"{column}: {cause}")
    found = []
    for method, notes in contracts.like(0).items():
        note = jax.tree.map(lambda x: x[0], notes)
        found.append(call(rated.note_value, note, model, static=(method,)))
        explain = partial(rated.failure, ratings=model.ratings, method=method)
        on_host(explain, found[-1].lowest, note.steps.ends)
    size = (1.0 if instrument.side == "buy" else -1.0) * instrument.notional
    total = sum(each.value for each in found[is_option:])
    return Estimate(size * total, instrument.notional * found[-1].standard_error)
