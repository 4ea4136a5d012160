"""Firm-value models, Poisson default, and the mean-reverting intensity lattice."""

from jaxcredit.models.structural.firm import black_cox, merton
from jaxcredit.models.structural.firm_lattice import firm_lattice
from jaxcredit.models.structural.frequency import DefaultFrequency
from jaxcredit.models.structural.intensity import IntensityLattice
from jaxcredit.models.structural.kmv import KmvStatus, fit_kmv, kmv_log_likelihood
from jaxcredit.models.structural.poisson import Poisson
from jaxcredit.structural.histories import kmv_table

__all__ = [
    "DefaultFrequency",
    "IntensityLattice",
    "KmvStatus",
    "Poisson",
    "black_cox",
    "firm_lattice",
    "fit_kmv",
    "kmv_log_likelihood",
    "kmv_table",
    "merton",
]


def __dir__() -> list[str]:
    """The public names, without this package's modules."""
    return [*__all__, *(name for name in globals() if name.startswith("__"))]
