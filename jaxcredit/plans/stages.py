"""The graph: sources of inputs, stages of jobs, and weighted sums of their results."""

from collections.abc import Callable, Hashable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Self, TypeVar

import jax
import numpy as np

from jaxcredit.dates.days import Floats
from jaxcredit.running.runner import Gather, Kernel

Jobs = np.ndarray  # positions among a node's jobs
Found = TypeVar("Found")


class Failure(NamedTuple):
    """Why a job has no result, and the column of a trade that is to blame."""

    column: str
    cause: str


class Check(NamedTuple):
    """How to tell that a stage's job has failed, since nothing may raise inside a kernel."""

    passes: Callable[[Any], Any]  # of results with a leading axis, in NumPy or JAX
    explain: Callable[[Any, int], Failure]  # of one result, and its job before any shift


class Memo:
    """What has been worked out for a node's jobs, and is kept for as long as the node is."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._kept: dict[Hashable, Any] = {}
        self.failures: dict[int, Failure] = {}

    def once(self, key: Hashable, compute: Callable[[], Found]) -> Found:
        """Something of all the jobs."""
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]

    def filled(self, key: Hashable, jobs: Jobs, compute: Callable[[Jobs], Any]) -> Any:
        """Arrays with a row per job. `compute` is asked only for those `jobs` that they lack."""
        kept, done = self._kept.get(key) or (None, np.zeros(self._size, dtype=bool))
        asked = np.zeros(self._size, dtype=bool)
        asked[jobs] = True
        if (missing := np.flatnonzero(asked & ~done)).size:
            found = compute(missing)
            if kept is None:
                kept = jax.tree.map(lambda x: np.zeros((self._size, *x.shape[1:]), x.dtype), found)
            for whole, part in zip(jax.tree.leaves(kept), jax.tree.leaves(found), strict=True):
                whole[missing] = part
            done[missing] = True
            self._kept[key] = kept, done
        return kept


@dataclass(eq=False)
class Source:
    """Numbers that a plan starts from: a pytree with a row per job.

    `slots` says which input each entry of a job's vector is, with -1 for one that is held fixed.
    """

    values: Any
    slots: np.ndarray
    memo: Memo = field(init=False)

    def __post_init__(self) -> None:
        self.memo = Memo(len(self))

    def __len__(self) -> int:
        return len(self.slots)


@dataclass(eq=False)
class Stage:
    """One kernel over many jobs. An argument is another node's result, or else is fixed.

    The `role` sets what is kept and how it is differentiated:

    - `shared` results, such as curves, serve many trades. They are kept, and each has one Jacobian
      by its inputs, in forward mode.
    - `scratch` results, such as lattices, are large. They are made for a block of their users and
      then dropped, and `fan` of those users share one linearisation.
    - `final` results are the terms of a price. They are kept, and differentiated in reverse mode.
    """

    kernel: Kernel
    arguments: "tuple[Link | Gather, ...]"
    options: tuple[Hashable, ...] = ()
    role: Literal["shared", "scratch", "final"] = "final"
    check: Check | None = None
    block: int = 2**20  # jobs whose arguments are in memory at once
    fan: int = 1
    forward_options: tuple[Hashable, ...] | None = None  # if forward mode is faster with others
    in_bulk: Callable[..., Any] | None = None  # a faster way to all the results, from the Gathers
    origin: Jobs | None = None  # of a shifted stage: the job that each of its jobs is a copy of
    memo: Memo = field(init=False)

    def __post_init__(self) -> None:
        self.memo = Memo(len(self))

    def __len__(self) -> int:
        return len(self.arguments[0].rows)

    @property
    def links(self) -> "list[Link]":
        """The arguments that other nodes give."""
        return [each for each in self.arguments if isinstance(each, Link)]

    def blocks(self, count: int) -> Iterator[slice]:
        """So many jobs, a block at a time."""
        return (slice(start, start + self.block) for start in range(0, count, self.block))


Node = Source | Stage


class Link(NamedTuple):
    """For each job, a row of the results of some `nodes`, laid end to end.

    A job may take several rows, if each is a single array.
    """

    nodes: tuple[Node, ...]
    rows: np.ndarray

    @classmethod
    def to(cls, node: Node, rows: np.ndarray) -> Self:
        """A link to one node."""
        return cls((node,), rows)

    def split(self, rows: np.ndarray) -> Iterator[tuple[Node, np.ndarray, Jobs]]:
        """Each node that these rows reach, with their positions when flattened and its jobs."""
        start, rows = 0, rows.ravel()
        for node in self.nodes:
            own = np.flatnonzero((rows >= start) & (rows < start + len(node)))
            if own.size:
                yield node, own, rows[own] - start
            start += len(node)


class Term(NamedTuple):
    """For each trade, `weights` times some entries of a job's vector, from its `first` one on."""

    link: Link
    weights: Floats  # (trades, entries)
    first: np.ndarray | int = 0

    def some(self, trades: np.ndarray | slice) -> "Term":
        """For some of the trades, which may repeat."""
        first = self.first if isinstance(self.first, int) else self.first[trades]
        return Term(self.link._replace(rows=self.link.rows[trades]), self.weights[trades], first)

    def entries(self, vectors: Any, rows: np.ndarray) -> Any:
        """Each trade's entries, from the `rows` of an array whose last axis is the vector."""
        width = self.weights.shape[1]
        if isinstance(self.first, int):
            return vectors[..., self.first : self.first + width][rows]
        return vectors[rows[:, None], ..., self.first[:, None] + np.arange(width)].swapaxes(1, -1)


class Total(NamedTuple):
    """The values of some trades: each a sum of terms, if the jobs of its conditions pass too."""

    terms: tuple[Term, ...]
    conditions: tuple[Link, ...] = ()

    @property
    def size(self) -> int:
        """How many trades there are."""
        return len(self.terms[0].weights)

    @property
    def links(self) -> list[Link]:
        """All that the trades depend on, with the conditions first."""
        return [*self.conditions, *(term.link for term in self.terms)]

    def some(self, trades: np.ndarray | slice) -> "Total":
        """For some of the trades, which may repeat."""
        conditions = tuple(link._replace(rows=link.rows[trades]) for link in self.conditions)
        return Total(tuple(term.some(trades) for term in self.terms), conditions)


def everywhere(tree: Any, jobs: int) -> Gather:
    """The same fixed argument for every job."""
    return Gather(jax.tree.map(lambda x: np.asarray(x)[None], tree), np.zeros(jobs, dtype=int))
