import numpy as np
import pytest


def approx(expected, **tolerances):
    """`pytest.approx`, which cannot take a JAX array itself."""
    expected = np.asarray(expected)
    return pytest.approx(expected if expected.ndim else float(expected), **tolerances)
