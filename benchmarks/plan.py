"""`jc.plan` under jit, vmap, grad and jacfwd, on a book of every type and a failed issuer."""

import jax

from benchmarks.timing import timed
from tests.test_plan import BOOK, assert_the_transforms_agree

if __name__ == "__main__":
    jax.config.update("jax_disable_most_optimizations", True)  # nearly all of it is compiling
    seconds, _ = timed(lambda: assert_the_transforms_agree(BOOK))
    print(f"{len(BOOK)} trades agree with price, scenarios and risk to 1e-10 ({seconds:.0f} s)")
