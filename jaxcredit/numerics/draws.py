"""Normal draws that are a pure function of a key and a counter, so that any can be made again."""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float32, UInt32

Words = UInt32[Array, "*shape"]
_ROTATIONS = ((13, 15, 26, 6), (17, 29, 16, 24))


def threefry(key: tuple[Words, Words], counter: tuple[Words, Words]) -> tuple[Words, Words]:
    """Threefry-2x32, the generator of `jax.random`.

    On a CPU, JAX runs its rounds as a loop over arrays in memory. Written out, they fuse with
    whatever uses the draws, which is several times faster.
    """
    keys = (*key, key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    x, y = counter[0] + keys[0], counter[1] + keys[1]
    for group in range(1, 6):
        for bits in _ROTATIONS[(group - 1) % 2]:
            x = x + y
            y = x ^ ((y << bits) | (y >> (32 - bits)))
        x, y = x + keys[group % 3], y + keys[(group + 1) % 3] + group
    return x, y


def normal(words: Words) -> Float32[Array, "*shape"]:
    """Standard normals from random words: the midpoints of 2^24 equally likely intervals."""
    odd = (lax.bitcast_convert_type(words, jnp.int32) >> 7) | 1
    return 2**0.5 * lax.erf_inv(odd.astype(jnp.float32) / 2**24)
