"""The decorator that gives a formula the call contract."""

import dataclasses
import functools
import inspect
import reprlib
from collections.abc import Callable
from typing import Annotated, Any, ParamSpec, TypeAlias, TypeVar, get_type_hints

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from ranksel._contract import host, traced
from ranksel._contract.domain import Choice, Number, Requires
from ranksel._contract.kernel import Kernel, Procedure

Real: TypeAlias = Annotated[Any, "real"]
"""A real result: NumPy float64, or a JAX array for a JAX caller."""
Count: TypeAlias = Annotated[Any, "count"]
"""A whole result. The formula returns it as a float, infinite if it is past the limit."""

_P = ParamSpec("_P")
_R = TypeVar("_R")


def procedure(
    *requirements: Requires, result: str = "value", past_limit: str = "the result is past its limit"
) -> Callable[[Callable[_P, _R]], Callable[_P, _R]]:
    """Make a public function of a formula written for one cell.

    The formula's parameters are annotated with a `Number` or a `Choice`, and its result is a
    `Real`, a `Count` or a NamedTuple of them. It gets valid JAX scalars, or NaN, and returns NaN
    where it did not converge. ``result`` names a single result in tables, and ``past_limit``
    explains an infinite count.
    """

    def decorate(formula: Callable[_P, _R]) -> Callable[_P, _R]:
        described = _read_annotations(formula, requirements, result, past_limit)
        signature = inspect.signature(formula)

        @functools.wraps(formula)
        def public(*args: _P.args, **kwargs: _P.kwargs) -> _R:
            bound = signature.bind(*args, **kwargs)
            bound.apply_defaults()
            return _call(described, bound.arguments)

        vars(public)["_procedure"] = described
        return public

    return decorate


def procedure_of(function: object) -> Procedure | None:
    """What `procedure` recorded of a function, or None if it did not make it."""
    return getattr(function, "_procedure", None)


def _read_annotations(
    formula: Callable[..., Any], requirements: tuple[Requires, ...], result: str, past_limit: str
) -> Procedure:
    hints = get_type_hints(formula, include_extras=True)
    returned = hints.pop("return")
    several = returned not in (Real, Count)
    fields = get_type_hints(returned, include_extras=True) if several else {result: returned}
    counts = tuple(field == Count for field in fields.values())
    kinds = {name: hint.__metadata__[0] for name, hint in hints.items()}
    numbers = {
        name: dataclasses.replace(kind, whole="always")
        if isinstance(kind, Number) and kind.whole == "for counts" and any(counts)
        else kind
        for name, kind in kinds.items()
        if isinstance(kind, Number)
    }
    choices = {name: kind for name, kind in kinds.items() if isinstance(kind, Choice)}
    return Procedure(
        formula,
        numbers,
        choices,
        requirements,
        tuple(fields),
        counts,
        returned if several else None,
        past_limit,
    )


def _call(described: Procedure, given: dict[str, Any]) -> Any:
    fixed = [
        (name, _chosen(name, choice, given[name])) for name, choice in described.choices.items()
    ]
    values: dict[str, Any] = {}
    for name, number in described.numbers.items():
        if given[name] is None and number.same_as:
            values[name] = values[number.same_as]
            continue
        value = values[name] = _as_array(name, number, given[name])
        if number.shortcut is not None and _is_everywhere(value, number.shortcut):
            fixed.append((name, number.shortcut))
    _check_shapes(values)
    half = traced if any(isinstance(value, Array) for value in values.values()) else host
    results = half.solve(Kernel(described, tuple(fixed)), values)
    return described.result_type(*results) if described.result_type else results[0]


def _is_everywhere(value: Any, number: float) -> bool:
    return (
        isinstance(value, np.ndarray)
        and value.size <= host.MAX_CELLS
        and bool((value == number).all())
    )


def _chosen(name: str, choice: Choice, value: Any) -> Any:
    if isinstance(value, str | int | np.generic) and value in choice.options:
        return choice.options[choice.options.index(value)]
    raise ValueError(f"{name} must be {choice.allowed}; got {name}={reprlib.repr(value)}")


def _holds_jax(value: Any) -> bool:
    return isinstance(value, list | tuple) and any(
        isinstance(leaf, Array) for leaf in jax.tree.leaves(value)
    )


def _as_array(name: str, number: Number, value: Any) -> Any:
    """A JAX array as it is, and anything else as NumPy float64."""
    try:
        array = jnp.asarray(value) if _holds_jax(value) else value
        if isinstance(array, Array):
            if not jnp.issubdtype(array.dtype, jnp.complexfloating):
                return array
        elif np.ma.is_masked(array):
            return array.astype(np.float64).filled(np.nan)
        elif (array := np.asarray(array)).dtype.kind in "iufO" and value is not None:
            # A view too large to convert is refused by its shape before any of it is read.
            return array if array.size > host.MAX_CELLS else array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(
        f"{name} must be {number.allowed}, or an array of them; got {name}={reprlib.repr(value)}"
    )


def _check_shapes(values: dict[str, Any]) -> None:
    try:
        np.broadcast_shapes(*(value.shape for value in values.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {value.shape}" for name, value in values.items() if value.ndim)
        raise ValueError(
            f"the shapes do not broadcast together: {shapes}; ranksel.grid takes every combination"
        ) from None
