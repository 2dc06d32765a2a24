"""Handing a named tuple of arrays from one kernel function to the next by address.

numba copies all of a tuple into each call, seven words for each array. With dozens
of arrays that takes as long as a small solve, and doubles the time to compile.
"""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

Fields = TypeVar("Fields")


def by_reference(fields: Fields) -> Fields:
    """Return what reads like ``fields``, until the calling function returns."""
    return fields


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "Reference", (self.target,)


@register_model(_Reference)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Reference) -> None:
        address = manager.lookup(kind.target).get_value_type().as_pointer()
        super().__init__(manager, kind, address)


@type_callable(by_reference)  # type: ignore[untyped-decorator]
def _type_of_call(context: Any) -> Any:
    return lambda fields: _Reference(fields)


@lower_builtin(by_reference, types.BaseNamedTuple)  # type: ignore[untyped-decorator]
def _store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return cgutils.alloca_once_value(builder, args[0])


@infer_getattr
class _TypeOfField(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.target[kind.target.fields.index(name)]


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _load(context: Any, builder: Any, kind: _Reference, value: Any, name: str) -> Any:
    place = kind.target.fields.index(name)
    return builder.load(cgutils.gep_inbounds(builder, value, 0, place))
