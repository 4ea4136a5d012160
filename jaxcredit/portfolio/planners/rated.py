"""Trades that depend on their issuer's rating."""

import dataclasses
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.engines import rated
from jaxcredit.engines.rated import CURVE
from jaxcredit.engines.settings import Settings
from jaxcredit.errors import InputError
from jaxcredit.markets.rated_stages import RatedStages
from jaxcredit.plans.stages import Check, Failure, Link, Stage, Term, Total
from jaxcredit.plans.values import Values, evaluate, results
from jaxcredit.portfolio.batches import Batch
from jaxcredit.portfolio.planners.base import Jumps, Part
from jaxcredit.portfolio.planners.rated_notes import Notes, RatedContracts
from jaxcredit.running.runner import Gather, Kernel
from jaxcredit.tables.grouping import Rows, groups

if TYPE_CHECKING:
    from jaxcredit.portfolio.book import Book

_VALUES = Kernel(rated.note_value, 1, 16, "Pricing by rating")


def place(book: "Book", rows: Rows) -> None:
    """Put the trades in their currency's default-free family, with their rating as underlying."""
    codes, own = np.unique(book.names.codes[rows], return_inverse=True)
    issuers, riskless = [book.issuers[k] for k in codes], book.market.riskless
    rating, errors = book.market.ratings.of_issuers(issuers)
    family = [
        riskless[x.currency].family if x and k >= 0 else -1
        for x, k in zip(issuers, rating, strict=True)
    ]
    book.family[rows], book.underlying[rows] = np.array(family)[own], rating[own]
    failed = (errors != "")[own]
    book.table.fail(rows[failed], "issuer", errors[own[failed]].__getitem__)


def plan(book: "Book", batch: Batch, settings: Settings) -> Iterator["ByRating"]:
    """The payments on the curves, and any rights on a tree or by simulation."""
    stages, table = book.market.rated_stages(batch.terms.currency), book.table
    contracts = RatedContracts(
        batch.terms, batch.claim, batch.traits.is_option, stages.curves.ratings
    )
    for failed, column, cause in contracts.problems:
        table.fail(batch.rows[failed[batch.contract]], column, cause)
    with_rights = batch.rows[contracts.method[batch.contract] > 0]
    if settings.engine in ("curve", "closed_form"):
        cause = f"the {settings.engine} engine cannot price calls and puts by rating; use auto"
        table.fail(with_rights, "type", cause)
    if stages.rights_error:
        table.fail(with_rights, "issuer", stages.rights_error)
    batch = batch.some(np.flatnonzero(table.good[batch.rows]))
    size = rated.padded_size(contracts.count, rated.SIMULATION)
    for trades in groups(contracts.method[batch.contract], size[batch.contract]):
        own = batch.some(trades)
        notes = contracts.like(own.contract[0])
        total = _total(own, book.underlying[own.rows], notes, stages)
        yield ByRating(book, own, total, list(notes)[-1], notes)


def _total(batch: Batch, rating: np.ndarray, notes: Notes, stages: RatedStages) -> Total:
    """A job values a contract in every rating. A put needs its note only to be checked."""
    contracts, job = np.unique(batch.contract, return_inverse=True)
    terms = []
    for method, note in notes.items():
        model = Link.to(
            stages.of_quotes if method == CURVE else stages.with_dynamics, 0 * contracts
        )
        explain = partial(_failure, note.steps.ends[contracts], stages.curves.ratings, method)
        stage = Stage(
            _VALUES, (Gather(note, contracts), model), (method,), check=Check(_is_sound, explain)
        )
        terms.append(Term(Link.to(stage, job), np.ones((len(job), 1)), rating))
    return (
        Total(tuple(terms[1:]), (terms[0].link,)) if batch.traits.is_option else Total(tuple(terms))
    )


def _is_sound(found: rated.NoteValue) -> Any:
    return (found.lowest > 0).all(axis=(-2, -1))


def _failure(
    ends: Floats, ratings: tuple[str, ...], method: str, found: rated.NoteValue, job: int
) -> Failure:
    return Failure("maturity", rated.failure(np.asarray(found.lowest), ends[job], ratings, method))


@dataclasses.dataclass(frozen=True)
class ByRating(Part):
    """Trades of one type and currency that are priced by the same kernels."""

    notes: Notes

    # A right's curvature lies where exercise changes, which derivatives along the paths do not see.
    is_smooth: ClassVar[bool] = False

    def measures(self, values: Values) -> dict[str, Floats]:
        rating, facts = self.book.underlying[self.rows], self.facts()
        rate = self.notes[CURVE].coupons[self.batch.contract, rating]
        facts["accrued"] = facts["accrued"] + facts["accrued_fraction"] * rate
        found = self.reported(values.total, values.entries, facts)
        if self.engine != CURVE:
            found["option_value"] = self.size * values.entries[:, -1]
        if self.engine == rated.SIMULATION:
            (stage,), jobs = self.total.terms[-1].link
            error = results(stage, jobs).tree.standard_error[jobs, rating]
            found["standard_error"] = self.book.notional[self.rows] * error
        return found

    def next_day(self) -> Floats:
        """At the same rating. A step that has ended pays at once."""
        try:
            stages = self.book.market.next_day.rated_stages(self.currency)
        except InputError:
            return np.full(len(self.rows), np.nan)
        notes = {
            method: note._replace(
                steps=note.steps._replace(ends=(note.steps.ends - 1 / YEAR).clip(0))
            )
            for method, note in self.notes.items()
        }
        return evaluate(_total(self.batch, self.book.underlying[self.rows], notes, stages)).total

    def jumps(self, values: Values) -> Jumps:
        book = self.book
        codes, name = np.unique(book.names.codes[self.rows], return_inverse=True)
        kept = np.array([book.market.issuers[x].mean_recovery for x in book.names.distinct[codes]])
        gain = (kept[name] - 1) * values.total
        return Jumps(np.arange(len(gain)), book.names.distinct[codes], name, gain)
