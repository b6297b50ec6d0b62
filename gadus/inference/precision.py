"""Float64 for our own JAX work, without touching the user's global setting."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax


@contextmanager
def double_precision() -> Iterator[None]:
    """Use as `with double_precision():` or as the decorator `@double_precision()`."""
    with jax.enable_x64(True):
        yield
