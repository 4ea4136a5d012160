"""The name of each market input, as `risk` reports it and `scenarios` shifts it."""

import dataclasses
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from jaxcredit.curves.credit_quotes import BOND_PRICE
from jaxcredit.markets.factor_table import FACTOR_COLUMNS
from jaxcredit.markets.inputs import Parameters
from jaxcredit.markets.issuers import Family
from jaxcredit.markets.market import Market
from jaxcredit.models.dynamics import Dynamics
from jaxcredit.models.law import MultiFactor
from jaxcredit.models.model import Factors
from jaxcredit.numerics.steps import Steps
from jaxcredit.tables.cells import Text

Inputs = TypeVar("Inputs", Parameters, Factors)
BASIS_POINT, POINT = 1e-4, 1e-2
INPUT_FACTORS = (
    "rate",
    "credit",
    "recovery",
    "correlation",
    "rate_volatility",
    "credit_volatility",
    "rate_mean_reversion",
    "credit_mean_reversion",
)
# With those that only the issuers of a multifactor model have.
ALL_INPUTS = tuple(
    dict.fromkeys(
        [*INPUT_FACTORS, *(c.label for each in FACTOR_COLUMNS.values() for c in each.values())]
    )
)


class Labels(NamedTuple):
    """Each field has a row per issuer and a column per input, in the order of `flatten`."""

    factor: np.ndarray  # empty on padding
    name: np.ndarray  # the currency or the issuer
    tenor: np.ndarray  # as the quote gives it, or the year from which a step of a schedule holds
    shift: np.ndarray  # the conventional move: a basis point of a rate, or a point of a ratio


def flatten(parameters: Parameters | Factors) -> np.ndarray:
    """A family's inputs as one row per issuer."""
    return np.concatenate([x.reshape(len(x), -1) for x in input_leaves(parameters)], axis=1)


def unflatten(parameters: Inputs, inputs: Any) -> Inputs:
    """`parameters` with the inputs of `flatten`, for one issuer or for rows of them."""
    leaves = input_leaves(parameters)
    sizes = [int(np.prod(x.shape[inputs.ndim - 1 :])) for x in leaves]
    ends = np.cumsum(sizes)
    parts = iter(
        inputs[..., end - size : end].reshape(x.shape)
        for x, size, end in zip(leaves, sizes, ends, strict=True)
    )
    return jax.tree.map(
        lambda x: (
            dataclasses.replace(x, values=next(parts)) if isinstance(x, Steps) else next(parts)
        ),
        parameters,
        is_leaf=_is_steps,
    )


def _is_steps(x: object) -> bool:
    return isinstance(x, Steps)


def input_leaves(parameters: Any) -> list[Any]:
    """The arrays that hold inputs, which a schedule's times are not."""
    return [
        x.values if isinstance(x, Steps) else x
        for x in jax.tree.leaves(parameters, is_leaf=_is_steps)
    ]


def labels(market: Market, family: Family) -> Labels:
    """The label of every input of a family."""
    parameters, issuers = family.parameters, family.issuers
    names = np.array([issuer.name for issuer in issuers], dtype=object)[:, None]
    currency = family.currency.name

    def quotes(factor: str, name: Any, table: Any, rows: list[np.ndarray], values: Any) -> tuple:
        written = table.parse("tenor", Text()).values
        tenors = np.full((len(rows), values.shape[1]), "", dtype=object)
        for row, own in zip(tenors, rows, strict=True):
            row[: len(own)] = written[own]
        return np.where(tenors == "", "", factor), name, tenors, BASIS_POINT

    def steps(factor: str, name: Any, schedule: Steps, shift: float) -> tuple:
        starts = np.pad(schedule.breaks, ((0, 0), (1, 0)))
        return factor, name, "" if starts.shape[1] == 1 else np.char.mod("%.4g", starts), shift

    def dynamics(prefix: str, name: Any, given: Dynamics | MultiFactor | None) -> list[tuple]:
        if given is None:
            return []
        if isinstance(given, MultiFactor):  # the tenor is the factor's number
            numbers = np.char.mod("%d", 1 + np.arange(jax.tree.leaves(given)[0].shape[1]))
            columns = FACTOR_COLUMNS[type(given)].values()
            return [(column.label, name, numbers, column.shift) for column in columns]
        shift = POINT if given.lognormal else BASIS_POINT
        volatility = steps(f"{prefix}_volatility", name, given.volatility, shift)
        return [(f"{prefix}_mean_reversion", name, "", POINT), volatility]

    factors: Factors = parameters.factors
    credit_rows = [issuer.rows for issuer in issuers]
    blocks = [
        quotes("rate", currency, market._rates, [family.currency.rows], parameters.rate_quotes),
        quotes("credit", names, market._credit, credit_rows, parameters.credit_quotes),
        steps("recovery", names, parameters.recovery, POINT),
        *dynamics("rate", currency, factors.rate),
        *dynamics("credit", names, factors.intensity),
        ("correlation", names, "", POINT),
    ]
    shapes = [x.reshape(len(x), -1).shape for x in input_leaves(parameters)]
    columns = (
        np.concatenate(
            [
                np.broadcast_to(np.asarray(x, dtype=object), shape)
                for x, shape in zip(field, shapes, strict=True)
            ],
            axis=1,
        )
        for field in zip(*blocks, strict=True)
    )
    factor, name, tenor, shift = columns
    # A basis point of face is a hundredth of a price per 100.
    quoted = slice(shapes[0][1], shapes[0][1] + shapes[1][1])
    shift[:, quoted][family.contracts.credit.kind == BOND_PRICE] = 100 * BASIS_POINT
    if issuers[0].is_riskless:
        factor[np.isin(factor, ["recovery", "correlation"])] = ""
    if isinstance(factors.intensity, MultiFactor):
        factor[factor == "correlation"] = ""
    return Labels(factor, name, tenor, shift.astype(float))
