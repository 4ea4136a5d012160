"""Trades on pools of names: baskets, and indices priced from their constituents."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.claims.ageing import aged
from jaxcredit.claims.leg import Leg
from jaxcredit.claims.padding import bucket
from jaxcredit.curves.pools import Pool, Shape, pool_curves, sample
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.dates.days import YEAR, Floats, add_months, to_day
from jaxcredit.engines.settings import Settings
from jaxcredit.instruments.multi_name import PRICED_FROM
from jaxcredit.markets.contents import Contents
from jaxcredit.plans.stages import Link, Stage, Term, Total, everywhere
from jaxcredit.plans.values import Values, evaluate
from jaxcredit.portfolio.batches import Batch
from jaxcredit.portfolio.planners import single_name
from jaxcredit.portfolio.planners.base import Jumps, Part
from jaxcredit.running.runner import Gather, Kernel
from jaxcredit.tables.grouping import Rows, distinct_rows, groups

if TYPE_CHECKING:
    from jaxcredit.portfolio.book import Book

AT_ONCE = 16_384  # names of pools whose samples, or cotangents, are in memory together
# The first piece is an instant, for a default now. Dependent defaults bunch in the next ones.
_EARLY = (0.0, 1e-9, *(2.0**-k for k in range(3, 9)))


def _leg_values(legs: tuple[Leg, ...], curves: IssuerCurves) -> Float[Array, " legs"]:
    return jnp.stack([curves.value(leg) for leg in legs])


_SAMPLES = Kernel(sample, 8, 16, "Sampling curves")
_POOLS = Kernel(pool_curves, 1, 16, "Joining names")
_LEGS = Kernel(_leg_values, 8, 16, "Pricing pools")


def place_baskets(book: "Book", rows: Rows) -> None:
    """Each cell lists the names of a pool."""
    rows = rows[book.table.good[rows]]
    codes, cell = np.unique(book.names.codes[rows], return_inverse=True)
    found = [book.pools.basket(text, book.context.hinted) for text in book.names.distinct[codes]]
    _place(book, rows, cell, found)


def place_indices(book: "Book", rows: Rows, *, by_quotes: bool = False) -> None:
    """An index is priced on its own quotes, like an issuer, or on the pool of its constituents."""
    rows = rows[book.table.good[rows]]
    codes, cell = np.unique(book.names.codes[rows], return_inverse=True)
    found = [book.pools.index(name) for name in book.names.distinct[codes]]
    by_names = np.zeros(len(rows), dtype=bool)
    if not by_quotes:
        asked = book.table.parse("priced_from", PRICED_FROM, rows).values
        is_quoted = np.array([each.is_quoted for each in found], dtype=bool)
        by_names = np.where(asked == "", ~is_quoted[cell], asked == "constituents")
    outcomes = [x for each in found for x in (each.by_quotes, each.by_names)]
    _place(book, rows, 2 * cell + by_names, outcomes)
    book.notional[rows] *= np.array([each.factor for each in found])[cell]


def _place(book: "Book", rows: Rows, chosen: np.ndarray, found: list[tuple[int, str]]) -> None:
    """Give each row the pool or the error that it has chosen, and the place of its first name."""
    pool, causes = (
        np.array([x[0] for x in found], int)[chosen],
        np.array([x[1] for x in found], object)[chosen],
    )
    book.table.fail(rows[causes != ""], "issuer", causes[causes != ""].__getitem__)
    if (rows := rows[pool >= 0]).size:
        book.underlying[rows] = pool[pool >= 0]
        used, name = np.unique(book.pools.layout(pool[pool >= 0], 1)[0], return_inverse=True)
        first, name = [book.market.issuers[x] for x in book.pools.names[used]], name.ravel()
        book.family[rows], book.member[rows] = np.array([(x.family, x.member) for x in first])[
            name
        ].T
        book.currencies[book.names.codes[rows]] = np.array([x.currency for x in first], object)[
            name
        ]


def plan(book: "Book", whole: Batch, settings: Settings) -> Iterator["Pooled"]:
    """Trades that are all on pools."""
    for batch in whole.by_size():
        _refuse(book, batch, settings)
        batch = batch.some(np.flatnonzero(book.table.good[batch.rows]))
        for trades, members in _by_shape(book, batch, book.underlying[batch.rows]):
            own = batch.some(trades)
            yield Pooled(book, own, _total(book, book.market, own, members), "curve")


def plan_indices(book: "Book", batch: Batch, settings: Settings) -> Iterator[Part]:
    """Index swaps, each on its constituents or on the index's own quotes."""
    is_pooled = book.underlying[batch.rows] >= 0
    if is_pooled.any():
        yield from plan(book, batch.some(np.flatnonzero(is_pooled)), settings)
    if not is_pooled.all():
        for part in single_name.plan(book, batch.some(np.flatnonzero(~is_pooled)), settings):
            yield QuotedIndex(**vars(part))


def _refuse(book: "Book", batch: Batch, settings: Settings) -> None:
    table, counts = book.table, book.pools.counts[book.underlying[batch.rows]]
    if batch.claim.option is not None:
        table.fail(batch.rows, "cancel_from", "a swap priced from several names has no such term")
    if settings.engine not in ("auto", "curve"):
        cause = f"the {settings.engine} engine prices one name at a time; use auto or curve"
        table.fail(batch.rows, "type", cause)
    if "nth" in batch.facts:
        beyond = np.flatnonzero(batch.facts["nth"][batch.contract] > counts)
        table.fail(
            batch.rows[beyond],
            "nth",
            lambda k: f"it is more than the number of names, {counts[beyond[k]]}",
        )


class _Members(NamedTuple):
    """Distinct pools of one shape, and the one that each trade is on."""

    pool: np.ndarray
    pools: Pool
    names: np.ndarray  # (pools, width), as positions among the book's pooled names
    shape: Shape


def _by_shape(book: "Book", batch: Batch, pool: np.ndarray) -> Iterator[tuple[Rows, _Members]]:
    unset = np.zeros(len(batch.terms))
    nth, correlation = (
        batch.facts.get(x, unset)[batch.contract] for x in ("nth", "copula_correlation")
    )
    distinct = distinct_rows(
        pool, *(np.unique(x, return_inverse=True)[1] for x in (nth, correlation))
    )[1]
    width, depth = bucket(book.pools.counts[pool], 8, 4), bucket(nth, 4, 2) * (nth > 0)
    for trades in groups(width, depth, correlation > 0):
        first, same = distinct_rows(distinct[trades])
        one, first = trades[0], trades[first]
        names, weights = book.pools.layout(pool[first], int(width[one]))
        pools = Pool(weights, nth[first], correlation[first], np.full(len(first), -1))
        yield (
            trades,
            _Members(same, pools, names, Shape(int(depth[one]), bool(correlation[one] > 0))),
        )


def _total(book: "Book", market: Contents, batch: Batch, members: _Members) -> Total:
    """Its entries are the legs."""
    edges = _grid(market, batch.terms.currency, batch.claim.legs[0].paid.max() + 2 / YEAR)
    every = np.arange(len(members.names))
    samples = _samples(book, market, members.names, edges)
    given = samples, Gather(members.pools, every), everywhere(edges, len(every))
    pools = Stage(_POOLS, given, (members.shape,), role="scratch")
    first, job = distinct_rows(members.pool, batch.contract)
    order = np.argsort(members.pool[first], kind="stable")
    first, block = first[order], max(AT_ONCE // members.names.shape[1], 1)
    own = Gather(batch.claim.legs, batch.contract[first]), Link.to(pools, members.pool[first])
    return Total(
        (Term(Link.to(Stage(_LEGS, own, block=block), order.argsort()[job]), batch.weights),)
    )


def _grid(market: Contents, currency: str, horizon: float) -> Floats:
    """Times that include the breaks of the discount curve and of standard credit curves.

    A longer horizon only adds times, so a price does not depend on the rest of the book.
    """
    months = np.arange(int(24 * horizon) + 256)
    twentieths = add_months(np.array(to_day(market.date.replace(day=20))), months)
    breaks = market.currencies[currency].forward.breaks
    times = np.concatenate([_EARLY, (twentieths - market.today) / YEAR, months / 4, breaks])
    times = np.unique(times[times >= 0].round(12))
    return times[: bucket(np.searchsorted(times, horizon), 128, 2) + 1]


def _samples(book: "Book", market: Contents, names: np.ndarray, edges: Floats) -> Link:
    """The names' curves on the grid, from a stage for each family, which all pools share."""
    used, name = np.unique(names, return_inverse=True)
    issuers = (market.issuers[each] for each in book.pools.names[used])
    family, member = np.array([(issuer.family, issuer.member) for issuer in issuers]).T
    numbers, family = np.unique(family, return_inverse=True)
    stages = []
    for number in numbers.tolist():
        curves = market.family_stages(number).curves()
        if (key := (curves, len(edges))) not in book.kept:
            given = Link.to(curves, np.arange(len(curves))), everywhere(edges, len(curves))
            book.kept[key] = Stage(_SAMPLES, given, role="shared")
        stages.append(book.kept[key])
    starts = np.cumsum([0, *map(len, stages)])
    return Link(tuple(stages), (starts[family] + member)[name].reshape(names.shape))


class Pooled(Part):
    """Trades whose pools have one shape."""

    def measures(self, values: Values) -> dict[str, Floats]:
        return self.reported(values.total, values.entries, self.facts()) | _index_basis(self)

    def next_day(self) -> Floats:
        market, pools = self.book.market.next_day, self.book.pools
        batch, pool = self.batch._replace(claim=aged(self.batch.claim, 1 / YEAR)), self._pool
        is_lost = np.array([bool(market.issuers[name].error) for name in pools.names])
        sound = np.flatnonzero(
            ~is_lost[pools.layout(pool, pools.counts[pool].max())[0]].any(axis=1)
        )
        found, batch = np.full(len(pool), np.nan), batch.some(sound)
        for trades, members in _by_shape(self.book, batch, pool[sound]):
            found[sound[trades]] = evaluate(
                _total(self.book, market, batch.some(trades), members)
            ).total
        return found

    def jumps(self, values: Values) -> Jumps:
        """Each name defaults now, and the others' curves stay as they are."""
        book, ((_, members),) = self.book, _by_shape(self.book, self.batch, self._pool)
        is_name = members.pools.weights > 0
        (pool, slot), (trade, own) = np.nonzero(is_name), np.nonzero(is_name[members.pool])
        struck = Pool(*(field[pool] for field in members.pools))._replace(struck=slot)
        case = (np.cumsum(is_name).reshape(is_name.shape) - 1)[members.pool[trade], own]
        after = _Members(case, struck, members.names[pool], members.shape)
        gain = evaluate(_total(book, book.market, self.batch.some(trade), after)).total
        names = members.names[members.pool[trade], own]
        return Jumps(trade, book.pools.names, names, gain - values.total[trade])

    @property
    def _pool(self) -> np.ndarray:
        return self.book.underlying[self.rows]


class QuotedIndex(single_name.SingleName):
    """Index swaps on the index's own quotes."""

    def measures(self, values: Values) -> dict[str, Floats]:
        return super().measures(values) | _index_basis(self)


def _index_basis(part: Part) -> dict[str, Floats]:
    """An index swap's par spread on its own quotes, less that on its constituents."""
    book = part.book
    codes, cell = np.unique(book.names.codes[part.rows], return_inverse=True)
    sides = np.array([book.pools.sides.get(x, (-1, -1)) for x in book.names.distinct[codes]])[cell]
    if not (both := np.flatnonzero(sides.min(axis=1) >= 0)).size or "nth" in part.batch.facts:
        return {}
    facts, batch, spreads = part.facts(), part.batch.some(both), np.full(sides.shape, np.nan)
    rebate = facts["fraction"] * facts["settlement_discount"]
    for side in range(2):
        for trades, members in _by_shape(book, batch, sides[both, side]):
            legs = evaluate(_total(book, book.market, batch.some(trades), members)).entries
            spreads[both[trades], side] = legs[:, 0] / (legs[:, 1] - rebate[both[trades]])
    return {"index_basis": spreads[:, 0] - spreads[:, 1]}
