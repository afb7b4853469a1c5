"""Lets kernels pass a NamedTuple of arrays to each other as one pointer.

Numba otherwise spreads a tuple into an argument for every word of every array. With the hundreds that ours come
to, calls are slow and compiling takes several times as long.
"""

from typing import Any, TypeVar

from llvmlite import ir
from numba import typeof, types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed, lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import NativeValue, models, register_model, typeof_impl, unbox

Bundle = TypeVar("Bundle", bound=type)


def by_reference(bundle: Bundle) -> Bundle:
    """Marks a NamedTuple class. Kernels can read its fields, but not build, index or return one."""
    typeof_impl.register(bundle)(lambda value, _: Reference(types.BaseTuple.from_types([*map(typeof, value)], bundle)))
    return bundle


class Reference(types.Type):
    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Reference({target})")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> tuple[str, tuple[Any, ...]]:
        return "Reference", (self.target,)


class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, reference: Reference) -> None:
        super().__init__(manager, reference, manager.lookup(reference.target).get_value_type().as_pointer())


class _Fields(AttributeTemplate):
    key = Reference

    def generic_resolve(self, reference: Reference, name: str) -> Any:
        return dict(zip(reference.target.fields, reference.target.types, strict=True)).get(name)


def _unbox(reference: Reference, value: Any, context: Any) -> Any:
    """Unpack the tuple onto the stack of the call from Python."""
    builder, api, native = context.builder, context.pyapi, context.unbox(reference.target, value)
    stored = cgutils.alloca_once_value(builder, native.value)
    # A round trip through Python hides where the pointer leads, so no read can be moved ahead of that write.
    address = api.long_from_ssize_t(builder.ptrtoint(stored, api.py_ssize_t))
    pointer = builder.bitcast(api.long_as_voidptr(address), stored.type)
    api.decref(address)

    def release() -> None:
        if native.cleanup:
            native.cleanup()
        if context.context.enable_nrt:
            context.context.nrt.decref(builder, reference.target, builder.load(stored))

    return NativeValue(pointer, is_error=native.is_error, cleanup=release)


def _get_field(context: Any, builder: Any, reference: Reference, pointer: Any, name: str) -> Any:
    number = reference.target.fields.index(name)
    value = _load_constant(builder, cgutils.gep_inbounds(builder, pointer, 0, number))
    return impl_ret_borrowed(context, builder, reference.target.types[number], value)


def _load_constant(builder: Any, pointer: Any) -> Any:
    """Word by word, each marked as never changing, so that reads can be moved out of loops."""
    layout = pointer.type.pointee
    if not isinstance(layout, ir.Aggregate):
        word = builder.load(pointer)
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
        return word
    value = ir.Constant(layout, ir.Undefined)
    for number in range(len(layout)):
        word = _load_constant(builder, cgutils.gep_inbounds(builder, pointer, 0, number))
        value = builder.insert_value(value, word, number)
    return value


register_model(Reference)(_Pointer)
infer_getattr(_Fields)
unbox(Reference)(_unbox)
lower_getattr_generic(Reference)(_get_field)
