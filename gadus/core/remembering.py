"""A memory for functions of arrays and settings, which functools cannot hash."""

import pickle
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

KEPT = 8  # the latest results of each function


def remembered(function: Callable[P, R]) -> Callable[P, R]:
    """Give an earlier result again if the arguments are the same to the last bit.

    The function must depend on nothing else, and nobody may change what it returns.
    """

    @lru_cache(KEPT)
    def recall(pickled: bytes) -> R:
        arguments, keywords = pickle.loads(pickled)
        return function(*arguments, **keywords)

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> R:
        return recall(pickle.dumps((arguments, keywords)))

    return call
