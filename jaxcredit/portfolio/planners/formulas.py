"""The stage of claims whose option has a formula."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxcredit.claims.claim import Claim, Exchange
from jaxcredit.claims.leg import Leg
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.dates.days import Floats
from jaxcredit.engines import closed_form
from jaxcredit.engines.black import leg_value
from jaxcredit.models.model import Factors
from jaxcredit.plans.stages import Link, Stage
from jaxcredit.running.runner import Gather, Kernel, run
from jaxcredit.tables.grouping import distinct_rows

_BLOCK = 64  # an issuer's curves are larger than this many claims, so they are copied once for all


def _values(
    legs: tuple[Leg, ...], exchange: Exchange, curves: IssuerCurves, factors: Factors
) -> Float[Array, " legs+1"]:
    option = closed_form.option_value(exchange, curves, factors)
    return jnp.stack([*(leg_value(leg, curves) for leg in legs), option])


_ONE = Kernel(_values, 64, 16, "Pricing by formula")
_BLOCKS = Kernel(closed_form.block_values, 1, 128, "Pricing by formula")


def formula_stage(claim: Claim, contract: np.ndarray, curves: Link, factors: Link) -> Stage:
    """Each job's legs, and then its option."""
    contracts = Gather(claim.legs, contract), Gather(claim.exchange, contract)
    return Stage(_ONE, (*contracts, curves, factors), in_bulk=_in_blocks)


def _in_blocks(legs: Gather, exchange: Gather, curves: Gather, factors: Gather) -> Floats:
    first, issuer = distinct_rows(curves.rows, factors.rows)
    order, counts = np.argsort(issuer, kind="stable"), np.bincount(issuer)
    blocks = -(-counts // _BLOCK)
    spare = blocks * _BLOCK - counts
    slot = np.empty(len(issuer), dtype=int)
    slot[order] = np.arange(len(issuer)) + np.repeat(np.cumsum(spare) - spare, counts)
    rows = np.zeros((blocks.sum(), _BLOCK), dtype=int)
    rows.flat[slot] = legs.rows
    owner = np.repeat(first, blocks)
    contracts = (Gather(each.tree, rows) for each in (legs, exchange))
    issuers = (Gather(each.tree, each.rows[owner]) for each in (curves, factors))
    return run(_BLOCKS, *contracts, *issuers).reshape(rows.size, -1)[slot]
