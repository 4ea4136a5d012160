"""The sensitivities of trades that depend on ratings."""

import jax
import numpy as np
from jaxtyping import Array

from jaxcredit.claims.rated import RatedNote
from jaxcredit.curves.rate_quotes import RateContracts, bootstrap_discount
from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.engines.rated import CURVE, part_value
from jaxcredit.engines.settings import Settings
from jaxcredit.errors import InputError
from jaxcredit.markets.rated_models import Inputs, RatedModels, flat, inputs_of, with_inputs
from jaxcredit.models.ratings.curves import RatingModel
from jaxcredit.portfolio.book import Book
from jaxcredit.portfolio.rated_pricing import Notes, rated_notes
from jaxcredit.risk.labels import BASIS_POINT
from jaxcredit.risk.rated_labels import rated_labels
from jaxcredit.risk.rows import RiskRows
from jaxcredit.risk.theta import next_day
from jaxcredit.running.runner import Gather, Kernel, Progress, run, take
from jaxcredit.tables.grouping import distinct_rows, matches

_NEGLIGIBLE = 1e-10  # per unit notional and unit quote
_QUOTES = ("rate", "credit")
# A right's curvature lies where exercise changes, which derivatives along the paths do not see.
_GAMMA_MOVE = 25 * BASIS_POINT


def _gradient(note: RatedNote, model: RatingModel, rating: Array, method: str) -> Inputs:
    def value(inputs: Inputs) -> Array:
        return part_value(note, with_inputs(model, inputs), method).value[rating]

    return jax.grad(value)(inputs_of(model))


def _forwards(quotes: Array, contracts: RateContracts) -> Array:
    return bootstrap_discount(contracts, quotes)[0].rates


_GRADIENTS = Kernel(_gradient, 1, 16, "Differentiating by rating")
_BOOTSTRAP = Kernel(jax.jacfwd(_forwards), 1, 1, "Differentiating curves")


def add_rated(
    book: Book, wanted: set[str], rows: RiskRows, settings: Settings, progress: Progress | None
) -> None:
    """Add the rows of every trade that depends on ratings."""
    for notes, found in rated_notes(book, settings, progress):
        own, code = notes.batch.rows, notes.models.curves.currency.name
        size = book.sign[own] * book.notional[own]
        _add_inputs(notes, wanted, size, rows, progress)
        codes, issuer = np.unique(book.names.codes[own], return_inverse=True)
        names, measures = book.names.distinct[codes], {}
        for factor, quotes in (("rate_gamma", "rates"), ("credit_gamma", "spreads")):
            if factor in wanted:
                measures[factor] = BASIS_POINT, _gamma(notes, quotes, found.value)
        if "jump_to_default" in wanted:
            kept = np.array([book.market._issuers[name].recovery.values[0] for name in names])
            measures["jump_to_default"] = 1.0, (kept[issuer] - 1) * found.value
        if "theta" in wanted:
            measures["theta"] = 1 / YEAR, _next_values(notes) - found.value
        for factor, (shift, values) in measures.items():
            labels = [(factor, code if factor == "rate_gamma" else x, "", shift) for x in names]
            rows.add_labelled(own, labels, issuer, size * values)


def _add_inputs(
    notes: Notes, wanted: set[str], size: Floats, rows: RiskRows, progress: Progress | None
) -> None:
    named = take(rated_labels(notes.models), 0)
    is_quote = np.isin(named.factor, _QUOTES)
    shown = np.isin(named.factor, list(wanted)) & (is_quote | (list(notes.parts) != [CURVE]))
    if not shown.any():
        return
    first, job = distinct_rows(notes.batch.contract, notes.rating)
    found = _by_inputs(notes.some(first), "rate" in wanted, progress)
    owner, label = np.nonzero(shown & ~(is_quote & (np.abs(found) < _NEGLIGIBLE)))
    trade, entry = matches(job, owner)
    values = size[trade] * (found[owner, label] * named.shift[label])[entry]
    used, label = np.unique(label[entry], return_inverse=True)
    labels = list(zip(*take(named, used), strict=True))
    rows.add_labelled(notes.batch.rows[trade], labels, label, values)


def _by_inputs(notes: Notes, by_rates: bool, progress: Progress | None) -> Floats:
    """Each trade's derivatives by the market's numbers, in the order of `flat`."""
    models, jobs = notes.models, np.arange(len(notes.rating))
    shared = Gather(models.base, 0 * jobs), Gather(notes.rating, jobs)
    parts = [
        run(
            _GRADIENTS, Gather(note, notes.batch.contract), *shared, options=(x,), progress=progress
        )
        for x, note in notes.parts.items()
        if notes.counts(x)
    ]
    total = jax.tree.map(lambda *each: sum(each), *parts)
    if by_rates:
        only, contracts = np.zeros(1, int), take(models.curves.currency.contracts, None)
        slopes = run(_BOOTSTRAP, Gather(models.quoted.rates, only), Gather(contracts, only))[0]
        total = total._replace(rates=total.rates @ slopes)
    spreads = np.einsum("kjq,kqp->jkp", total.spreads, models.curves.to_forwards)
    return flat(total._replace(spreads=spreads))


def _gamma(notes: Notes, quotes: str, value: Floats) -> Floats:
    """By revaluation with all the currency's rate quotes, or all its ratings' quotes, moved."""
    total = -2 * value
    for move in (-_GAMMA_MOVE, _GAMMA_MOVE):
        quoted = notes.models.quoted
        models, errors = notes.models.built(
            quoted._replace(**{quotes: getattr(quoted, quotes) + move})
        )
        total += np.nan if errors[0] else notes.values(models).value
    return total * (BASIS_POINT / _GAMMA_MOVE) ** 2


def _next_values(notes: Notes) -> Floats:
    """A day later, at the same rating. A step that has ended pays at once."""
    try:
        models = RatedModels(next_day(notes.models.market), notes.models.curves.currency.name)
    except InputError:
        return np.full(len(notes.rating), np.nan)
    parts = {
        method: note._replace(steps=note.steps._replace(ends=(note.steps.ends - 1 / YEAR).clip(0)))
        for method, note in notes.parts.items()
    }
    return notes._replace(parts=parts).values(models.base).value
