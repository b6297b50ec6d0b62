"""The types of the arrays that pass between packages, and two helpers for them."""

from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar, Union

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import jax

Array: TypeAlias = NDArray[Any]
# For arithmetic that the truth runs in NumPy and an estimator differentiates in JAX.
Tensor: TypeAlias = Union[Array, "jax.Array"]
C = TypeVar("C", bound=Callable[..., Any])


def quietly(function: C) -> C:
    """The function without NumPy's warnings of overflow, division by zero and invalid values.

    Searches try absurd values, and failed fits end at them. The verdict of a fit says so in words.
    """
    return np.errstate(all="ignore")(function)


def namespace(*arrays: "Tensor | float") -> ModuleType:
    """The library to compute with: jax.numpy if any of the arrays is JAX's, and otherwise NumPy."""
    for array in arrays:
        if not isinstance(array, np.ndarray | np.generic | float | int):
            return array.__array_namespace__()
    return np
