"""A book as one differentiable function of its market's numbers."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from jaxcredit.dates.days import Floats
from jaxcredit.engines.settings import Engine, Settings, Tolerance
from jaxcredit.errors import InputError
from jaxcredit.lattice.grid import Scheme
from jaxcredit.lattice.rollback import Precision
from jaxcredit.markets.market import Market
from jaxcredit.markets.rewriting import with_inputs
from jaxcredit.plans.shifts import Scenarios
from jaxcredit.plans.traced import Program
from jaxcredit.plans.values import evaluate
from jaxcredit.portfolio.book import Book
from jaxcredit.portfolio.results import error_column
from jaxcredit.running.devices import DeviceChoice, hardware, using
from jaxcredit.running.runner import Progress, reported

if TYPE_CHECKING:
    import pandas as pd


def plan(
    trades: "pd.DataFrame",
    market: Market,
    *,
    engine: Engine = "auto",
    steps: int | None = None,
    tolerance: Tolerance = None,
    scheme: Scheme = "second_order",
    precision: Precision = "float64",
    device: DeviceChoice = "auto",
    progress: Progress | None = None,
) -> "Plan":
    """Turn a book into a pure JAX function of the numbers in its market.

    The trades are read, and their engines and grids chosen, once and on the host. The keywords are
    those of `price`.

    Args:
        trades: A table of trades, as for `price`.
        market: Supplies the date, the quoted contracts, and the values that the inputs start from.

    Returns:
        The plan, whose `value` works under `jax.jit`, `vmap`, `grad` and `jacfwd`.

    Example:
        >>> book = jc.plan(trades, market)
        >>> x = book.inputs["value"].to_numpy()
        >>> deltas = jax.grad(lambda x: book.value(x).sum())(x)
    """
    with using(device), reported(progress):
        return Plan(trades, market, Settings(engine, steps, scheme, precision, tolerance))


class Plan:
    """A book's values as a function of `x`, which has an entry for each row of `inputs`."""

    def __init__(self, trades: "pd.DataFrame", market: Market, settings: Settings) -> None:
        self._market, self._book, self._devices = market, Book(trades, market), hardware()
        self._parts, self._inputs = list(self._book.parts(settings)), self._book.market.inputs

    @property
    def inputs(self) -> "pd.DataFrame":
        """Each number of the market once, as `factor, name, tenor, value`, named as in `risk`."""
        return self._inputs.frame()

    def value(self, x: ArrayLike) -> Float[Array, " trades"]:
        """Each trade's `pv`, with the curves rebuilt from the quotes in `x`.

        A trade that has no value is zero, and so are its derivatives. `errors` says why.
        """
        x = jnp.asarray(self._checked(x), dtype=float)
        values = jnp.zeros(len(self._book.table))
        with jax.default_device(self._devices.devices[0]):
            found = self._program.values(x, self._inputs.allows(x))
        if not found:
            return values
        rows, sizes = (
            np.concatenate(each)
            for each in zip(*((p.rows, p.size) for p in self._parts), strict=True)
        )
        return values.at[rows].set(sizes * jnp.concatenate(found))

    def errors(self, x: ArrayLike) -> "pd.Series":
        """Each trade's `error` at `x`, which is empty if it has a value. `x` cannot be traced."""
        import pandas as pd

        table, inputs, x = self._book.table, self._inputs, self._on_host(x)[None]
        moves = Scenarios(x, x != inputs.value, ~inputs.allows(x), inputs.refusal)
        errors = dict(table.errors)
        with using(self._devices):
            for part in self._parts:
                total, _, moved = moves.shifted(part.total)
                still = np.delete(np.arange(part.total.size), moved)
                for trades, own in ((moved, total), (still, part.total.some(still))):
                    failed = evaluate(own).failures
                    for row, code in zip(
                        part.rows[trades[failed.trades]], failed.codes, strict=True
                    ):
                        column, cause = failed.causes[code]
                        errors[row] = f"{table.place(row, column)}: {cause}"
        return pd.Series(error_column(errors, len(table)), table.frame.index, name="error")

    def market(self, x: ArrayLike) -> Market:
        """The `Market` with these inputs written into its tables. `x` cannot be traced."""
        values = self._on_host(x)
        for slot in np.flatnonzero(~self._inputs.allows(values))[:1]:
            raise InputError(f"x: {self._inputs.refusal(slot, values[slot]).cause}")
        with using(self._devices):
            return with_inputs(self._market, values.clip(self._inputs.low, self._inputs.high))

    def __repr__(self) -> str:
        return f"Plan({len(self._book.table):,} trades, {len(self._inputs):,} inputs)"

    @cached_property
    def _program(self) -> Program:
        return Program([part.total for part in self._parts])

    def _checked(self, x: Any) -> Any:
        if np.shape(x) != (len(self._inputs),):
            raise InputError(
                f"x: give one number for each of the {len(self._inputs):,} inputs, not an array of "
                f"shape {np.shape(x)}; use jax.vmap for several markets"
            )
        return x if isinstance(x, jax.Array) else np.asarray(x, dtype=float)

    def _on_host(self, x: ArrayLike) -> Floats:
        if isinstance(x, jax.core.Tracer):
            raise InputError("x: only value works under JAX's transforms; call this outside them")
        return np.asarray(self._checked(x), dtype=float)
