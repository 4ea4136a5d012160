"""Claims whose option has a formula, valued in blocks that share an issuer's curves."""

import numpy as np

from jaxcredit.claims.claim import Claim
from jaxcredit.curves.risky import IssuerCurves
from jaxcredit.dates.days import Floats
from jaxcredit.engines.closed_form import block_values
from jaxcredit.models.model import Factors
from jaxcredit.running.runner import Gather, Kernel, Progress, run

_BLOCK = 64  # an issuer's curves are larger than this many claims, so they are copied once for all
_BLOCKS = Kernel(block_values, 1, 128, "Pricing by formula")


def exchange_values(
    claim: Claim,
    contract: np.ndarray,
    member: np.ndarray,
    curves: IssuerCurves,
    factors: Factors,
    progress: Progress | None,
) -> tuple[Floats, Floats]:
    """For each pair of a contract and an issuer, the value of each leg and of the option."""
    order, counts = np.argsort(member, kind="stable"), np.bincount(member)
    blocks = -(-counts // _BLOCK)
    spare = blocks * _BLOCK - counts
    slot = np.empty(len(member), dtype=int)
    slot[order] = np.arange(len(member)) + np.repeat(np.cumsum(spare) - spare, counts)
    rows = np.zeros((blocks.sum(), _BLOCK), dtype=int)
    rows.flat[slot] = contract
    owner = np.repeat(np.arange(len(counts)), blocks)
    found = run(
        _BLOCKS,
        Gather(claim.legs, rows),
        Gather(claim.exchange, rows),
        Gather(curves, owner),
        Gather(factors, owner),
        progress=progress,
    ).reshape(rows.size, -1)[slot]
    return found[:, :-1], found[:, -1]
