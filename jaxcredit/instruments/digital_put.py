"""Default digital puts."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxcredit.claims.claim import Claim
from jaxcredit.claims.leg import Exposure, Leg
from jaxcredit.instruments.base import Instrument, Problem, Resolved
from jaxcredit.instruments.terms import Terms, term
from jaxcredit.tables.cells import Choice

_PAYMENT = Choice(("default", "maturity"), {"at default": "default", "at maturity": "maturity"})


class DigitalPut(Instrument):
    """Pays the notional if the issuer defaults by `maturity`.

    `payment` says when: at `default` or at `maturity`.
    """

    payment: Any = term(_PAYMENT, "default")

    _type_name = "digital_put"
    _is_protection = True

    @classmethod
    def _problems(cls, terms: Terms) -> Iterator[Problem]:
        yield from super()._problems(terms)
        yield Problem(
            (terms.time("start") > 0) & (terms.payment == "maturity"),
            "start",
            "a put that is paid at maturity cannot start after the market date",
        )

    @classmethod
    def _variant(cls, terms: Terms) -> np.ndarray:
        return 1 * (terms.payment == "maturity")

    @classmethod
    def _resolve(cls, terms: Terms) -> Resolved:
        edges = np.stack([np.fmax(terms.time("start"), 0.0), terms.time("maturity")], axis=1)
        exposure: Exposure = "deferred" if terms.payment[0] == "maturity" else "knock_out"
        return Resolved(Claim((Leg.over(edges, edges[:, 1:], exposure, on_default=1.0),)))
