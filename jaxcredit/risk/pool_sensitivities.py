"""The sensitivities of trades on pools, by the inputs of each of their names."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Array

from jaxcredit.claims.claim import Claim
from jaxcredit.claims.leg import Leg
from jaxcredit.curves.pools import Pool, Sample, Shape, pool_curves, sample
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.dates.days import YEAR, Floats
from jaxcredit.engines.settings import Settings
from jaxcredit.portfolio import pooled
from jaxcredit.portfolio.book import Book
from jaxcredit.portfolio.pooled import AT_ONCE, Part, by_family, everywhere, leg_values
from jaxcredit.portfolio.pricing import Work
from jaxcredit.portfolio.results import NO_FINITE_VALUE
from jaxcredit.risk.curve_space import Vector, as_vector, from_vector, two_derivatives
from jaxcredit.risk.first_order import chain_to_inputs
from jaxcredit.risk.labels import BASIS_POINT, Labels, labels
from jaxcredit.risk.rows import Label, RiskRows
from jaxcredit.risk.second_order import quote_move
from jaxcredit.risk.theta import aged, next_day
from jaxcredit.running.runner import Gather, Kernel, Progress, run
from jaxcredit.tables.grouping import Rows, distinct_rows, groups, matches

_INPUTS = {"rate", "credit", "recovery"}
_NEGLIGIBLE = 1e-10  # per unit notional and unit input
Found = tuple[Rows, list[Label], np.ndarray, Floats]  # jobs, labels, each row's label, values


def _value(
    samples: Array, legs: tuple[Leg, ...], weights: Array, pool: Pool, edges: Array, shape: Shape
) -> Array:
    total = legs[0].scaled(weights[0])
    for k in range(1, len(legs)):  # a swap's legs have the same periods
        total = total.plus(legs[k].scaled(weights[k]))
    return pool_curves(samples, pool, edges, shape).value(total)


def _curvature(path: Array, samples: Array, *rest: Any) -> Array:
    return two_derivatives(
        lambda x: _value(samples + x * (path[:, 0] + x / 2 * path[:, 1]), *rest)
    )[1]


def _sampler(curves: IssuerCurves, edges: Array) -> Callable[[Vector], Sample]:
    return lambda vector: sample(from_vector(curves, vector), edges)


def _pull(curves: IssuerCurves, edges: Array, by_sample: Sample) -> Vector:
    return jax.vjp(_sampler(curves, edges), as_vector(curves))[1](by_sample)[0]


def _push(curves: IssuerCurves, edges: Array, path: Array) -> Array:
    return jax.vmap(_sampler(curves, edges))(path)  # sampling is linear


_GRADIENTS = Kernel(jax.grad(_value), 1, 16, "Differentiating pools")
_CURVATURES = Kernel(_curvature, 1, 16, "Finding gammas of pools")
_PULLS = Kernel(_pull, 8, 32, "Differentiating samples")
_PUSHES = Kernel(_push, 8, 16, "Finding gammas of samples")


def add_pools(
    book: Book, wanted: set[str], rows: RiskRows, settings: Settings, progress: Progress | None
) -> None:
    """Add the rows of every trade on a pool."""
    named: dict[int, Labels] = {}
    for batch, whole, samples in pooled.pooled_parts(book, settings, progress):
        weights = (np.unique(column, return_inverse=True)[1] for column in whole.weights.T)
        first, job = distinct_rows(whole.contract, whole.pool, *weights)
        size = max(AT_ONCE // whole.slots.shape[1], 1)
        for trades in groups(job // size):
            start, own = job[trades[0]] // size * size, batch.rows[whole.trades[trades]]
            part = whole.some(first[start : start + size])
            risk = _Risk(book, part, samples, batch.rows[part.trades], named, progress)
            lost = ~np.isfinite(risk.value[job[trades] - start])
            book.table.fail(own[lost], "issuer", NO_FINITE_VALUE)
            for jobs, names, label, values in risk.measures(wanted):
                trade, entry = matches(job[trades] - start, jobs)
                scale = (book.sign[own] * book.notional[own])[trade]
                rows.add_labelled(own[trade], names, label[entry], scale * values[entry])


class _Risk:
    """The measures of distinct trades, per unit bought."""

    def __init__(
        self,
        book: Book,
        part: Part,
        samples: Floats,
        rows: Rows,
        named: dict[int, Labels],
        progress: Progress | None,
    ) -> None:
        self.market, self.part, self.samples, self.progress = book.market, part, samples, progress
        self.value = part.total(leg_values(part, samples, progress))
        self.cells = book.names.distinct[book.names.codes[rows]]
        self.currency = self.market._issuers[part.names[0]].currency
        self.job, self.slot = np.nonzero(part.pools.weights[part.pool] > 0)
        self.name = part.slots[part.pool[self.job], self.slot]
        self.families = []
        for number, own, members in by_family(self.market, part.names):
            work = Work(self.market._models[number], Settings(), progress)
            if number not in named:
                named[number] = labels(self.market, work.models.family)
            self.families.append((work, named[number], own, members))

    def measures(self, wanted: set[str]) -> list[Found]:
        """The rows of the factors that are wanted."""
        found = [self._inputs(wanted & _INPUTS)] if wanted & _INPUTS else []
        for quotes, names in (("rate", [self.currency] * len(self.cells)), ("credit", self.cells)):
            if f"{quotes}_gamma" in wanted:
                found.append(_each(f"{quotes}_gamma", names, BASIS_POINT, self._gamma(quotes)))
        if "jump_to_default" in wanted:
            found.append(self._jumps())
        if "theta" in wanted:
            found.append(_each("theta", self.cells, 1 / YEAR, self._theta()))
        return found

    def _run(self, kernel: Kernel, *by_name: Floats) -> Floats:
        part = self.part
        return run(
            kernel,
            *(Gather(each, part.slots[part.pool]) for each in (*by_name, self.samples)),
            Gather(part.legs, part.contract),
            Gather(part.weights, np.arange(len(part.pool))),
            Gather(part.pools, part.pool),
            everywhere(part.edges, len(part.pool)),
            options=(part.shape,),
            progress=self.progress,
        )

    def _inputs(self, factors: set[str]) -> Found:
        """Rates move every name's curve, so their rows are summed over the names."""
        by_samples = self._run(_GRADIENTS)[self.job, self.slot]
        known: dict[Label, int] = {}
        pieces = []
        for work, named, own, members in self.families:
            place, entry = matches(own, self.name)
            if not entry.size:
                continue
            by_curves = work.run(
                _PULLS,
                Gather(work.curves(members, "curve"), members[place]),
                everywhere(self.part.edges, len(entry)),
                Gather(by_samples, entry),
            )
            found = chain_to_inputs(work, by_curves, members[place], "curve")
            shown = np.isin(named.factor[members], list(factors))
            codes = np.full(shown.shape, -1)
            listed = zip(*(field[members][shown] for field in named), strict=True)
            codes[shown] = [known.setdefault(label, len(known)) for label in listed]
            row, column = np.nonzero(shown[place])
            pieces.append((self.job[entry[row]], codes[place[row], column], found[row, column]))
        job, label, values = (np.concatenate(column) for column in zip(*pieces, strict=True))
        keys, same = np.unique(job * len(known) + label, return_inverse=True)
        totals = np.bincount(same, values)
        kept = ~(np.abs(totals) < _NEGLIGIBLE)
        job, label = np.divmod(keys[kept], len(known))
        return job, list(known), label, totals[kept] * np.array([x[3] for x in known])[label]

    def _gamma(self, quotes: str) -> Floats:
        paths = np.zeros((len(self.samples), 2, *self.samples.shape[1:]))
        for work, named, own, members in self.families:
            paths[own] = work.run(
                _PUSHES,
                Gather(work.curves(members, "curve"), members),
                everywhere(self.part.edges, len(members)),
                Gather(quote_move(work, quotes, named)(members, "curve"), members),
            )
        return self._run(_CURVATURES, paths) * BASIS_POINT**2

    def _jumps(self) -> Found:
        """Each name defaults now, and the others' curves stay as they are."""
        pool = self.part.pool[self.job]
        first, same = distinct_rows(pool, self.slot)
        part = pooled.with_pools(self.part, pool[first], self.job, same)
        part = part._replace(pools=part.pools._replace(struck=self.slot[first]))
        after = part.total(leg_values(part, self.samples, self.progress))
        names = [("jump_to_default", name, "", 1.0) for name in part.names]
        return self.job, names, self.name, after - self.value[self.job]

    def _theta(self) -> Floats:
        market, legs = next_day(self.market), aged(Claim(self.part.legs), 1 / YEAR).legs
        if market._currencies[self.currency].error:
            return np.full(len(self.value), np.nan)
        edges = pooled.grid(market, self.currency, legs[0].paid.max() + 2 / YEAR)
        part = self.part._replace(legs=legs, edges=edges)
        return part.total(leg_values(part, pooled.samples_of(market, part)[0])) - self.value


def _each(factor: str, names: Any, shift: float, values: Floats) -> Found:
    distinct, label = np.unique(names, return_inverse=True)
    return np.arange(len(values)), [(factor, str(x), "", shift) for x in distinct], label, values
