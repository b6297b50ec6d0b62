"""Random numbers keyed by what they are for, never drawn from a running stream."""

import hashlib

import numpy as np


def rng_for(*key: int | str) -> np.random.Generator:
    """The generator for a key, such as (seed, replicate, process, year)."""
    text = "\x1f".join(str(part) for part in key)
    digest = hashlib.blake2b(text.encode(), digest_size=16).digest()
    return np.random.Generator(np.random.PCG64(int.from_bytes(digest, "little")))
