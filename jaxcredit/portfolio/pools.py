"""Which names each basket or index of a book is on."""

from collections import Counter
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.markets.contents import Contents
from jaxcredit.tables.cells import suggestion

MAX_BASKET = 500  # names; the work grows with their number times `nth`
Outcome = tuple[int, str]  # a pool's number or else -1, and the cause of any failure


class IndexPools(NamedTuple):
    """How an index can be priced. On its own quotes it needs no pool."""

    by_quotes: Outcome
    by_names: Outcome
    is_quoted: bool
    factor: float  # the share of its notional that has not defaulted


class Pools:
    """Numbered sets of weighted names.

    For an index that has both, `sides` holds its own quotes and its constituents as pools.
    """

    def __init__(self, market: Contents) -> None:
        self._market, self.sides = market, dict[str, tuple[int, int]]()
        self._numbers: dict[str, int] = {}
        self._members, self._weights, self._starts = list[int](), list[float](), [0]

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, ...]:
        names = np.array(list(self._numbers), dtype=object)
        return names, *map(np.array, (self._starts, self._members, self._weights))

    @property
    def names(self) -> np.ndarray:
        """Those of all the pools."""
        return self._arrays[0]

    @property
    def counts(self) -> np.ndarray:
        """How many names each pool has."""
        return np.diff(self._arrays[1])

    def layout(self, pools: np.ndarray, width: int) -> tuple[np.ndarray, Floats]:
        """Each pool's positions in `names`, and weights. Padding is its first name, weightless."""
        _, starts, members, weights = self._arrays
        used = np.arange(width) < self.counts[pools, None]
        places = starts[pools, None] + np.arange(width) * used
        return members[places], weights[places] * used

    def basket(self, cell: str, hinted: Collection[str]) -> Outcome:
        """The names that a cell lists. An unknown one is given a nearest name if it is `hinted`."""
        names = [name.strip() for name in cell.split(";")]
        if len(names) > MAX_BASKET:
            return -1, f"a basket has at most {MAX_BASKET} names, not {len(names):,}"
        return self._add(names, np.ones(len(names)), hinted)

    def index(self, name: str) -> IndexPools:
        """The index of this name, which may be known only by its quotes."""
        index, own = self._market.indices.get(name), self._market.issuers.get(name)
        if index is None:
            cause = f"the market lists no constituents of {name!r}"
            return IndexPools(
                (-1, ""), (-1, cause + suggestion(name, self._market.indices)), True, 1.0
            )
        is_quoted = own is not None and len(own.rows) > 0
        pool = (-1, index.error) if index.error else self._add(index.names, index.weights)
        cause = "" if is_quoted else f"this needs quotes of {name!r} itself, and there are none"
        if is_quoted and pool[0] >= 0:
            self.sides[name] = self._add([name], np.ones(1))[0], pool[0]
        return IndexPools((-1, index.error or cause), pool, is_quoted, index.factor)

    def _add(
        self, names: Sequence[str], weights: Floats, hinted: Collection[str] | None = None
    ) -> Outcome:
        """A new pool's number, or -1 and the cause."""
        if cause := self._problem(names, names if hinted is None else hinted):
            return -1, cause
        self._members += [self._numbers.setdefault(name, len(self._numbers)) for name in names]
        self._weights += weights.tolist()
        self._starts.append(len(self._members))
        vars(self).pop("_arrays", None)
        return len(self._starts) - 2, ""

    def _problem(self, names: Sequence[str], hinted: Collection[str]) -> str:
        issuers = self._market.issuers
        for name, count in Counter(names).items():
            if not name:
                return "a name is empty; list them as A;B;C"
            if name not in issuers:
                hint = suggestion(name, issuers) if name in hinted else ""
                return f"the market has no issuer {name!r}{hint}"
            if count > 1:
                return f"{name!r} is listed twice"
            first, issuer = issuers[names[0]], issuers[name]
            if issuer.error:
                return issuer.error
            if issuer.currency != first.currency:
                return (
                    f"the names must share a currency, but {first.name} is in {first.currency} "
                    f"and {name} in {issuer.currency}"
                )
        return ""
