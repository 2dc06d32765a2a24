"""Handing a named tuple of arrays from one kernel function to the next by address.

numba copies all of a tuple into each call, seven words for each array. With dozens
of arrays that slows compiling, and the kernels too if numba counts references.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    infer_getattr,
    lower_getattr_generic,
    models,
    register_model,
)


class _Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "Reference", (self.target,)

    def field(self, name: str) -> Any:
        """Return a field's type. A named tuple that holds arrays is not copied."""
        kind = self.target[self.target.fields.index(name)]
        large = isinstance(kind, types.BaseNamedTuple) and any(
            isinstance(part, types.Array | types.BaseNamedTuple) for part in kind
        )
        return _Reference(kind) if large else kind


@register_model(_Reference)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Reference) -> None:
        pointer = manager.lookup(kind.target).get_value_type().as_pointer()
        super().__init__(manager, kind, pointer)


def address_of(typing: Any, fields: Any) -> Any:
    """Give the signature and the code of an intrinsic that takes the address."""

    def store(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return cgutils.alloca_once_value(builder, args[0])

    return _Reference(fields)(fields), store


@infer_getattr
class _TypeOfField(AttributeTemplate):  # type: ignore[misc]
    key = _Reference

    def generic_resolve(self, kind: _Reference, name: str) -> Any:
        return kind.field(name)


@lower_getattr_generic(_Reference)  # type: ignore[untyped-decorator]
def _load(context: Any, builder: Any, kind: _Reference, value: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, value, 0, kind.target.fields.index(name))
    field = kind.field(name)
    if isinstance(field, _Reference):
        return place
    # Where numba counts references, it releases the field after its last use.
    return impl_ret_borrowed(context, builder, field, builder.load(place))
