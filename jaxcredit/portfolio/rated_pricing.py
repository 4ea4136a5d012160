"""The values of trades that depend on ratings."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from jaxcredit.claims.rated import RatedNote
from jaxcredit.dates.days import Floats
from jaxcredit.engines import rated
from jaxcredit.engines.rated import CURVE, METHODS
from jaxcredit.engines.settings import Settings
from jaxcredit.instruments.base import Priced
from jaxcredit.markets.rated_models import RatedModels
from jaxcredit.models.ratings.curves import RatingModel
from jaxcredit.portfolio.book import Batch, Book
from jaxcredit.portfolio.results import Results
from jaxcredit.running.runner import Gather, Kernel, Progress, run, take
from jaxcredit.tables.grouping import Rows, distinct_rows, groups

_VALUES = Kernel(rated.part_value, 1, 16, "Pricing by rating")


class Valued(NamedTuple):
    """Per unit notional, bought. A value is NaN where there is an error."""

    value: Floats
    rights: Floats
    standard_error: Floats
    errors: np.ndarray


class Notes(NamedTuple):
    """Trades of one type and currency that are priced by the same kernels."""

    batch: Batch
    rating: np.ndarray  # of each trade's issuer
    parts: dict[str, RatedNote]  # the batch's contracts, for each method that they need
    models: RatedModels

    def some(self, trades: Rows) -> Self:
        """Some of the trades, which may repeat."""
        return self._replace(batch=self.batch.some(trades), rating=self.rating[trades])

    def counts(self, method: str) -> bool:
        """Whether a part belongs to the value. A put needs its note only to be checked."""
        return method != CURVE or self.batch.kind._embeds_option

    def values(
        self, models: RatingModel, model: np.ndarray | None = None, progress: Progress | None = None
    ) -> Valued:
        """Each trade in its own `model`, a row of `models`; by default the first."""
        model = np.zeros_like(self.rating) if model is None else model
        first, job = distinct_rows(self.batch.contract, model)
        contract, errors = self.batch.contract[first], np.full(len(first), "", dtype=object)
        value, rights, standard_error = np.zeros((3, len(first), len(models.ratings)))
        for method, note in self.parts.items():
            if not (live := np.flatnonzero(errors == "")).size:
                break
            jobs = Gather(note, contract[live]), Gather(models, model[first[live]])
            part = run(_VALUES, *jobs, options=(method,), progress=progress)
            for k in np.flatnonzero(~np.all(part.lowest > 0, axis=(1, 2))):
                ends = note.steps.ends[contract[live[k]]]
                errors[live[k]] = rated.failure(part.lowest[k], ends, models.ratings, method)
            value[live] += self.counts(method) * part.value
            if method != CURVE:
                rights[live], standard_error[live] = part.value, part.standard_error
        errors[(errors == "") & ~np.isfinite(value).all(axis=1)] = "the model gives no finite value"
        value[errors != ""] = np.nan
        own = job, self.rating
        return Valued(value[own], rights[own], standard_error[own], errors[job])


def rated_notes(
    book: Book, settings: Settings, progress: Progress | None
) -> Iterator[tuple[Notes, Valued]]:
    """The book's sound trades by rating, with their values. The others are failed."""
    known: dict[int, RatedModels] = {}
    for batch in book.batches(rated=True):
        if batch.family not in known:
            code = book.market._families[batch.family].currency.name
            known[batch.family] = RatedModels(book.market, code)
        for notes in _planned(book, batch, known[batch.family], settings):
            found = notes.values(notes.models.base, None, progress)
            failed = found.errors != ""
            book.table.fail(notes.batch.rows[failed], "maturity", found.errors[failed].__getitem__)
            if not failed.all():
                yield notes.some(np.flatnonzero(~failed)), take(found, ~failed)


def _planned(book: Book, batch: Batch, models: RatedModels, settings: Settings) -> Iterator[Notes]:
    steps, table = batch.facts["steps"], book.table
    coupons, puttable, problems = rated.by_rating(batch.terms, models.curves.ratings)
    count, method, lengths = rated.plan(batch.kind, steps, len(models.curves.ratings))
    for failed, column, cause in problems + lengths:
        table.fail(batch.rows[failed[batch.contract]], column, cause)
    with_rights = batch.rows[method[batch.contract] > 0]
    if settings.engine in ("curve", "closed_form"):
        cause = f"the {settings.engine} engine cannot price calls and puts by rating; use auto"
        table.fail(with_rights, "type", cause)
    if models.rights_error:
        table.fail(with_rights, "issuer", models.rights_error)
    sound = np.flatnonzero(table.good[batch.rows])
    own = batch.contract[sound]
    for chosen in groups(method[own], rated.padded_size(count, rated.SIMULATION)[own]):
        some, one = batch.some(sound[chosen]), own[chosen[0]]
        parts = {
            name: RatedNote(steps.resized(rated.padded_size(count, name)[one]), coupons, puttable)
            for name in (CURVE, METHODS[method[one]])
        }
        yield Notes(some, book.rating[book.names.codes[some.rows]], parts, models)


def record_rated(
    book: Book, settings: Settings, results: Results, progress: Progress | None
) -> None:
    """Price the book's trades by rating."""
    for notes, found in rated_notes(book, settings, progress):
        batch, engine = notes.batch, list(notes.parts)[-1]
        rate = notes.parts[CURVE].coupons[batch.contract, notes.rating]
        fixed, fraction = (batch.facts[x][batch.contract] for x in ("accrued", "accrued_fraction"))
        notional, sign = book.notional[batch.rows], book.sign[batch.rows]
        facts = {"accrued": fixed + fraction * rate, "face": batch.facts["face"][batch.contract]}
        priced = Priced(found.value, found.value[:, None], batch.weights, facts, notional, sign)
        measures = {"pv": sign * notional * found.value, **batch.kind._report(priced)}
        if engine != CURVE:
            measures["option_value"] = sign * notional * found.rights
        if engine == rated.SIMULATION:
            measures["standard_error"] = notional * found.standard_error
        results.record(batch.rows, engine, measures)
