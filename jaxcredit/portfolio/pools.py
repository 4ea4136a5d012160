"""Which names each basket or index of a book is on."""

from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.instruments.multi_name import PRICED_FROM
from jaxcredit.instruments.registry import TYPES
from jaxcredit.markets.market import Market
from jaxcredit.tables.cells import suggestion
from jaxcredit.tables.grouping import Rows
from jaxcredit.tables.table import Parsed, Table

MAX_BASKET = 500  # names; the work grows with their number times `nth`


class Pools:
    """Numbered sets of weighted names. Trades on sets that cannot stand are failed in the table.

    `of_trade` is the pool that prices each trade, or -1 for a trade on one issuer's quotes.
    `factor` is the share of its notional that has not defaulted. For each distinct issuer cell,
    `sides` holds an index's own quotes and its constituents as pools, if it has both.
    A basket's unknown name is given a nearest one if it is `hinted`.
    """

    def __init__(
        self, table: Table, kinds: Parsed, cells: Parsed, market: Market, hinted: Collection[str]
    ) -> None:
        self._table, self._cells, self._market = table, cells, market
        self._numbers: dict[str, int] = {}
        self._members: list[int] = []
        self._weights: list[float] = []
        self._starts, self._hinted = [0], hinted
        self.of_trade = np.full(len(table), -1, dtype=np.int32)
        self.factor: Floats | float = 1.0
        self.sides = np.full((len(cells.distinct), 2), -1)

        def rows(*sorts: str) -> Rows:
            chosen = [bool(name) and TYPES[name]._names in sorts for name in kinds.distinct]
            if not any(chosen):
                return np.zeros(0, dtype=int)
            return np.flatnonzero(np.array(chosen)[kinds.codes] & table.good)

        self._baskets(rows("list"))
        self._indices(rows("index", "quoted_index"), rows("index"))
        self.names = np.array(list(self._numbers), dtype=object)
        self.counts = np.diff(self._starts)
        self._flat = np.array(self._starts), np.array(self._members, int), np.array(self._weights)

    def layout(self, pools: np.ndarray, width: int) -> tuple[np.ndarray, Floats]:
        """Each pool's positions in `names`, and weights. Padding is its first name, weightless."""
        starts, members, weights = self._flat
        used = np.arange(width) < self.counts[pools, None]
        places = starts[pools, None] + np.arange(width) * used
        return members[places], weights[places] * used

    def place(self, family: np.ndarray, member: np.ndarray, currencies: np.ndarray) -> None:
        """Give each trade on a pool the family, row and currency of its first name."""
        rows = np.flatnonzero(self.of_trade >= 0)
        if rows.size:
            first = self.layout(self.of_trade[rows], 1)[0][:, 0]
            issuers = [self._market._issuers[name] for name in self.names]
            family[rows] = np.array([issuer.family for issuer in issuers])[first]
            member[rows] = np.array([issuer.member for issuer in issuers])[first]
            codes = self._cells.codes[rows]
            currencies[codes] = np.array([issuer.currency for issuer in issuers], object)[first]

    def _baskets(self, rows: Rows) -> None:
        codes, cell = np.unique(self._cells.codes[rows], return_inverse=True)
        lists = ([name.strip() for name in text.split(";")] for text in self._cells.distinct[codes])
        self._assign(rows, cell, [self._basket(names) for names in lists])

    def _basket(self, names: list[str]) -> tuple[int, str]:
        if len(names) > MAX_BASKET:
            return -1, f"a basket has at most {MAX_BASKET} names, not {len(names):,}"
        return self._add(names, np.ones(len(names)), self._hinted)

    def _indices(self, rows: Rows, swaps: Rows) -> None:
        if not rows.size:
            return
        market, asked = self._market, np.full(len(rows), "quotes", dtype=object)
        asked[np.isin(rows, swaps)] = self._table.parse("priced_from", PRICED_FROM, swaps).values
        codes, cell = np.unique(self._cells.codes[rows], return_inverse=True)
        factors, quoted = np.ones(len(codes)), np.ones(len(codes), dtype=bool)
        outcomes: list[tuple[int, str]] = []  # by quotes and by constituents, for each index
        for k, name in enumerate(self._cells.distinct[codes]):
            index, own = market._indices.get(name), market._issuers.get(name)
            if index is None:
                cause = f"the market lists no constituents of {name!r}"
                outcomes += [(-1, ""), (-1, cause + suggestion(name, market._indices))]
                continue
            factors[k], quoted[k] = index.factor, own is not None and len(own.rows) > 0
            pool = (-1, index.error) if index.error else self._add(index.names, index.weights)
            cause = "" if quoted[k] else f"this needs quotes of {name!r} itself, and there are none"
            outcomes += [(-1, index.error or cause), pool]
            if quoted[k] and pool[0] >= 0:
                self.sides[codes[k]] = self._add([name], np.ones(1))[0], pool[0]
        by_names = np.where(asked == "", ~quoted[cell], asked == "constituents")
        self._assign(rows, 2 * cell + by_names, outcomes)
        self.factor = np.ones(len(self._table))
        self.factor[rows] = factors[cell]

    def _assign(self, rows: Rows, chosen: np.ndarray, outcomes: list[tuple[int, str]]) -> None:
        self.of_trade[rows] = np.array([pool for pool, _ in outcomes], dtype=int)[chosen]
        failed = np.flatnonzero(np.array([bool(cause) for _, cause in outcomes], bool)[chosen])
        self._table.fail(rows[failed], "issuer", lambda k: outcomes[chosen[failed[k]]][1])

    def _add(
        self, names: Sequence[str], weights: Floats, hinted: Collection[str] | None = None
    ) -> tuple[int, str]:
        """A new pool's number, or -1 and the cause."""
        if cause := self._problem(names, names if hinted is None else hinted):
            return -1, cause
        self._members += [self._numbers.setdefault(name, len(self._numbers)) for name in names]
        self._weights += weights.tolist()
        self._starts.append(len(self._members))
        return len(self._starts) - 2, ""

    def _problem(self, names: Sequence[str], hinted: Collection[str]) -> str:
        issuers = self._market._issuers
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
