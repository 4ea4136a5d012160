"""A binomial short rate with a hazard that depends on it."""

from jaxcredit.models.binomial.fitting import fit
from jaxcredit.models.binomial.tree import Tree

__all__ = ["Tree", "fit"]
