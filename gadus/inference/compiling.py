"""Compilation tuned for loops over small matrices."""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any

import jax

# XLA's older code generator compiles these models in half the time. Threads and library calls
# cost more than they save on matrices this small.
OPTIONS: dict[str, bool | str] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_cpu_multi_thread_eigen": False,
    "xla_cpu_experimental_ynn_fusion_type": "",
}


def compiled(static: int = 0) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Like jax.jit, with the first `static` arguments static. For outermost functions only."""

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @cache
        def jitted() -> Callable[..., Any]:
            return jax.jit(function, static_argnums=range(static), compiler_options=_options())

        return wraps(function)(lambda *arguments: jitted()(*arguments))

    return decorate


@cache
def _options() -> dict[str, bool | str]:
    """XLA's flags come and go between releases, so each is used only where it is known."""
    known = {}
    for name, value in OPTIONS.items():
        try:
            jax.jit(lambda x: x, compiler_options={name: value}).lower(0).compile()
        except jax.errors.JaxRuntimeError:
            continue
        known[name] = value
    return known
