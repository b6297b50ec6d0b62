"""The type of the NumPy arrays that pass between packages."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
