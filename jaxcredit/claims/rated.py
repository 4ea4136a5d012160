"""A note whose coupons and rights depend on its issuer's rating."""

from typing import NamedTuple

import numpy as np

from jaxcredit.claims.leg import Column


class Periodic(NamedTuple):
    """Consecutive steps from today. Payments and rights come at their ends."""

    ends: Column
    fraction: Column  # of a year, at the coupon of the rating at the step's start
    preset: Column  # a coupon that is already fixed
    calls: Column
    may_call: Column  # 1 or 0
    puts: Column
    may_put: Column

    def resized(self, size: int) -> "Periodic":
        """Many contracts' steps, cut or padded with steps of no length."""
        column = np.minimum(np.arange(size), self.ends.shape[1] - 1)
        real = 1.0 * (column == np.arange(size))[None]
        return Periodic(self.ends[:, column], *(each[:, column] * real for each in self[1:]))


class RatedNote(NamedTuple):
    """A unit of face, repaid at the end of the last step."""

    steps: Periodic
    coupons: Column  # a yearly rate for each rating
    puttable: Column  # for each rating, whether the put may be used in it
