"""The values of trades on pools of names."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from jaxcredit.claims.leg import Leg
from jaxcredit.claims.padding import bucket
from jaxcredit.curves.pools import Pool, Shape, pool_curves, sample
from jaxcredit.dates.days import YEAR, Floats, add_months, to_day
from jaxcredit.engines.black import leg_value
from jaxcredit.engines.settings import Settings
from jaxcredit.markets.market import Market
from jaxcredit.markets.models import Models
from jaxcredit.portfolio.book import Batch, Book
from jaxcredit.running.runner import Gather, Kernel, Progress, run, take
from jaxcredit.tables.grouping import Rows, distinct_rows, groups

_SAMPLES = Kernel(sample, 8, 16, "Sampling curves")
_POOLS = Kernel(pool_curves, 1, 16, "Joining names")
_LEGS = Kernel(leg_value, 8, 16, "Pricing pools")
AT_ONCE = 16_384  # names of pools whose samples are in memory at once
# The first piece is an instant, for a default now. Dependent defaults bunch in the next ones.
_EARLY = (0.0, 1e-9, *(2.0**-k for k in range(3, 9)))


class Part(NamedTuple):
    """Trades of a batch whose pools have one shape."""

    trades: Rows  # of the batch
    legs: tuple[Leg, ...]
    contract: np.ndarray
    weights: Floats
    pool: np.ndarray  # for each trade, its row of `pools` and of `slots`
    pools: Pool
    slots: np.ndarray  # (pools, width), positions in `names`
    names: np.ndarray
    shape: Shape
    edges: Floats

    def some(self, chosen: Rows) -> Self:
        """Some of the trades, which may repeat."""
        fields = ("trades", "contract", "weights", "pool")
        return self._replace(**{name: getattr(self, name)[chosen] for name in fields})

    def total(self, legs: Floats) -> Floats:
        """Each trade's value, per unit bought, from those of its legs."""
        return np.sum(legs * self.weights, axis=1)


def everywhere(array: Floats, jobs: int) -> Gather:
    """The same argument for every job."""
    return Gather(array[None], np.zeros(jobs, dtype=int))


def grid(market: Market, currency: str, horizon: float) -> Floats:
    """Times that include the breaks of the discount curve and of standard credit curves.

    A longer horizon only adds times, so a price does not depend on the rest of the book.
    """
    months, today = np.arange(int(24 * horizon) + 256), to_day(market.date)
    twentieths = add_months(np.array(to_day(market.date.replace(day=20))), months)
    breaks = market._currencies[currency].forward.breaks
    times = np.concatenate([_EARLY, (twentieths - today) / YEAR, months / 4, breaks])
    times = np.unique(times[times >= 0].round(12))
    return times[: bucket(np.searchsorted(times, horizon), 128, 2) + 1]


def parts(book: Book, batch: Batch, trades: Rows, pool: np.ndarray) -> Iterator[Part]:
    """Some `trades` of a batch, each on its `pool` of the book."""
    pools, contract = book.pools, batch.contract[trades]
    unset = np.zeros(len(batch.terms))
    nth, correlation = (batch.facts.get(name, unset) for name in ("nth", "copula_correlation"))
    keys = (np.unique(x, return_inverse=True)[1][contract] for x in (nth, correlation))
    distinct = distinct_rows(pool, *keys)[1]
    nth, correlation = nth[contract], correlation[contract]
    width, depth = bucket(pools.counts[pool], 8, 4), bucket(nth, 4, 2) * (nth > 0)
    currency = book.market._families[batch.family].currency.name
    edges = grid(book.market, currency, batch.claim.legs[0].paid.max() + 2 / YEAR)
    for chosen in groups(width, depth, correlation > 0, distinct * width // AT_ONCE):
        first, same = distinct_rows(distinct[chosen])
        one, first = chosen[0], chosen[first]
        places, weights = pools.layout(pool[first], int(width[one]))
        used, slots = np.unique(places, return_inverse=True)
        yield Part(
            trades[chosen],
            batch.claim.legs,
            contract[chosen],
            batch.weights[trades[chosen]],
            same,
            Pool(weights, nth[first], correlation[first], np.full(len(first), -1)),
            slots.reshape(places.shape),
            pools.names[used],
            Shape(int(depth[one]), bool(correlation[one] > 0)),
            edges,
        )


def by_family(market: Market, names: np.ndarray) -> Iterator[tuple[int, Rows, np.ndarray]]:
    """Each family among `names`, with their positions and their rows in the family."""
    issuers = [market._issuers[name] for name in names]
    family, member = np.array([(issuer.family, issuer.member) for issuer in issuers]).T
    for own in groups(family + 1):
        if family[own[0]] >= 0:
            yield int(family[own[0]]), own, member[own]


def family_samples(models: Models, members: np.ndarray, edges: Floats) -> Floats:
    """Some members' curves on the grid."""
    curves = models.curves(members, "curve", Settings())
    return run(_SAMPLES, Gather(curves, members), everywhere(edges, len(members)))


def samples_of(
    market: Market, part: Part, progress: Progress | None = None
) -> tuple[Floats, np.ndarray]:
    """Each name's curves on the grid, or NaN and the reason that it has none."""
    samples = np.full((len(part.names), 3, len(part.edges) - 1), np.nan)
    errors = np.full(len(part.names), "", dtype=object)
    for number, own, members in by_family(market, part.names):
        errors[own] = market._models[number].built(members, progress)[1]
        samples[own] = family_samples(market._models[number], members, part.edges)
    samples[errors != ""] = np.nan
    return samples, errors


def first_errors(errors: np.ndarray, slots: np.ndarray) -> np.ndarray:
    """For each pool, the first error among its names."""
    return errors[slots[np.arange(len(slots)), (errors != "")[slots].argmax(axis=1)]]


def leg_values(part: Part, samples: Floats, progress: Progress | None = None) -> Floats:
    """The value of each leg of each trade."""
    found = np.empty(part.weights.shape)
    for trades in groups(part.pool // max(AT_ONCE // part.slots.shape[1], 1)):
        used, pool = np.unique(part.pool[trades], return_inverse=True)
        curves = run(
            _POOLS,
            Gather(samples, part.slots[used]),
            Gather(part.pools, used),
            everywhere(part.edges, len(used)),
            options=(part.shape,),
            progress=progress,
        )
        first, job = distinct_rows(part.contract[trades], pool)
        contract, on = part.contract[trades[first]], Gather(curves, pool[first])
        for k, leg in enumerate(part.legs):
            found[trades, k] = run(_LEGS, Gather(leg, contract), on, progress=progress)[job]
    return found


def with_pools(part: Part, pools: Rows, trades: Rows, pool: np.ndarray) -> Part:
    """Copies of some `trades`, each on its `pool` among copies of some `pools`."""
    copies = take(part.pools, pools)
    return part.some(trades)._replace(pool=pool, pools=copies, slots=part.slots[pools])


def pooled_parts(
    book: Book, settings: Settings, progress: Progress | None
) -> Iterator[tuple[Batch, Part, Floats]]:
    """The book's sound trades on pools, with their names' samples. The others are failed."""
    table = book.table
    for batch in book.batches(pooled=True):
        pool = book.pools.of_trade[batch.rows]
        _refuse(book, batch, book.pools.counts[pool], settings)
        trades = np.flatnonzero(table.good[batch.rows])
        for part in parts(book, batch, trades, pool[trades]) if trades.size else ():
            samples, errors = samples_of(book.market, part, progress)
            causes = first_errors(errors, part.slots)[part.pool]
            failed = causes != ""
            table.fail(batch.rows[part.trades[failed]], "issuer", causes[failed].__getitem__)
            if not failed.all():
                yield batch, part.some(np.flatnonzero(~failed)), samples


def _refuse(book: Book, batch: Batch, counts: np.ndarray, settings: Settings) -> None:
    table = book.table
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
