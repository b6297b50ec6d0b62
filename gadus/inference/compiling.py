"""Compilation tuned for loops over small matrices, done once for each form of a model."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from itertools import count
from typing import Any

import jax
from jax.stages import Compiled

from gadus.core.activity import report_activity
from gadus.core.compile_cache import cache_folder
from gadus.inference import executables

# XLA's older code generator compiles these models in half the time, and a lower level of
# optimisation saves a quarter more. Its YNN library costs more than it saves on small matrices.
OPTIONS: dict[str, bool | int | str] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_experimental_ynn_fusion_type": "",
}

# Each small matrix product is then written out at length, in place of a call to a library.
INLINE_PRODUCTS = {"xla_cpu_multi_thread_eigen": False}

_parts = count(1)


def compiled(
    static: int = 0, inline_products: bool = False
) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Like jax.jit, with the first `static` arguments static. For outermost functions only.

    The machine code is kept in gadus's cache, from which later processes load it.
    With `inline_products` it runs up to a tenth faster, but may take twice as long to compile.
    """

    def decorate(function: Any) -> Callable[..., Any]:
        forms: dict[Any, Compiled] = {}
        latest: dict[Any, Compiled] = {}

        @wraps(function)
        def call(*arguments: Any) -> Any:
            fixed, traced = arguments[:static], arguments[static:]
            kind = fixed, jax.enable_x64.value
            # Compiled code refuses other shapes, and checks them far faster than Python can.
            with suppress(KeyError, TypeError):
                return latest[kind](*traced)
            leaves, tree = jax.tree.flatten(traced)
            shapes = f"{tree} {[jax.typeof(leaf).str_short() for leaf in leaves]}"
            if (kind, tree, shapes) not in forms:
                forms[kind, tree, shapes] = _executable(
                    function, fixed, traced, shapes, inline_products
                )
            executable = latest[kind] = forms[kind, tree, shapes]
            return executable(*traced)

        return call

    return decorate


def _executable(
    function: Any,
    fixed: tuple[Any, ...],
    traced: tuple[Any, ...],
    shapes: str,
    inline_products: bool,
) -> Compiled:
    key = executables.entry_key(function, fixed, shapes) if cache_folder() else None
    if key and (found := executables.load(key)):
        return found
    kept = ", which is kept for the next time" if key else ""
    report_activity(f"Compiling the model{kept} (part {next(_parts)})")
    options = _options(inline_products)
    jitted = jax.jit(function, static_argnums=range(len(fixed)), compiler_options=options)
    executable = jitted.lower(*fixed, *traced).compile()
    if key:
        executables.store(key, executable)
    return executable


@cache
def _options(inline_products: bool) -> dict[str, bool | int | str]:
    """XLA's flags come and go between releases, so each is used only where it is known."""
    options = OPTIONS | (INLINE_PRODUCTS if inline_products else {})
    if jax.config.values.get("jax_disable_most_optimizations"):
        del options["xla_backend_optimization_level"]
    if _are_known(options):
        return options
    return {name: value for name, value in options.items() if _are_known({name: value})}


def _are_known(options: dict[str, bool | int | str]) -> bool:
    try:
        jax.jit(lambda x: x, compiler_options=options).lower(0).compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
