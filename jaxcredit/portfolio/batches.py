"""Trades whose claims have one structure, as arrays."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxcredit.claims.claim import Traits
from jaxcredit.claims.padding import padded, sizes
from jaxcredit.instruments.base import Instrument
from jaxcredit.instruments.terms import Terms
from jaxcredit.running.runner import take
from jaxcredit.tables.grouping import Rows, distinct_rows, groups
from jaxcredit.tables.table import Table

_BLOCK = 16_384  # distinct contracts resolved at once, which bounds the host's memory


class Batch(NamedTuple):
    """Trades of one type and variant, on issuers of one family."""

    kind: type[Instrument]
    terms: Terms  # of the distinct contracts
    claim: Any
    facts: dict[str, Any]
    rows: Rows  # of the book
    contract: np.ndarray  # for each trade, its row of `claim`
    weights: Any  # (trades, legs), or `None` for ones

    @property
    def traits(self) -> Traits:
        """Those of its claims."""
        return self.kind._traits(self.terms)

    def some(self, trades: Rows | slice) -> "Batch":
        """Some of the trades, which may repeat."""
        rows, contract, weights = take((self.rows, self.contract, self.weights), trades)
        return self._replace(rows=rows, contract=contract, weights=weights)

    def by_size(self) -> Iterator["Batch"]:
        """In parts whose claims are each padded to one of a few sizes, with all their weights."""
        size = sizes(self.claim)
        for trades in groups(size[self.contract]):
            part = self.some(trades) if len(trades) < len(self.rows) else self
            is_kept = size == size[part.contract[0]]
            kept, ones = np.flatnonzero(is_kept), np.ones((1, len(self.claim.legs)))
            yield part._replace(
                terms=self.terms.take(kept),
                claim=padded(take(self.claim, kept)),
                facts=take(self.facts, kept),
                contract=(np.cumsum(is_kept) - 1)[part.contract],
                weights=ones.repeat(len(trades), 0) if part.weights is None else part.weights,
            )


def resolved(table: Table, kind: type[Instrument], terms: Terms, rows: Rows) -> Iterator[Batch]:
    """Some rows' terms as batches of claims. Those that contradict each other fail their rows."""
    first, same = _distinct(terms)
    distinct = terms.take(first)
    for failed, column, cause in kind._problems(distinct):
        if failed.any():
            table.fail(rows[failed[same]], column, cause)
    sound = np.flatnonzero(table.good[rows])
    # Long contracts go apart, so that they do not widen the arrays of all the others.
    length = np.log2(np.maximum(distinct.time("maturity"), 16.0)).astype(int)
    for part in groups(kind._variant(distinct)[same[sound]], length[same[sound]]):
        shared, weights = kind._share(terms.take(sound[part]))
        first, contract = _distinct(shared)
        for block in groups(contract // _BLOCK):
            offset = contract[block[0]] // _BLOCK * _BLOCK
            own = shared.take(first[offset : offset + _BLOCK])
            claim, facts = kind._resolve(own)
            trades = rows[sound[part[block]]], contract[block] - offset, take(weights, block)
            yield Batch(kind, own, claim, dict(facts), *trades)


def _distinct(terms: Terms) -> tuple[Rows, np.ndarray]:
    return distinct_rows(*(column.codes for column in terms.columns.values()))
