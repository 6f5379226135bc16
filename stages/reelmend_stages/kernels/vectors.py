"""Shorthand for writing numba intrinsics as portable LLVM vector operations."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils


@dataclass
class VectorCode:
    """Wraps the four arguments that numba gives an intrinsic's code generator. Arrays go by argument number."""

    context: Any
    builder: Any
    signature: Any
    values: Any

    def shape(self, argument: int) -> list[Any]:
        return cgutils.unpack_tuple(self.builder, self._array(argument).shape)

    def address(self, argument: int, *indices: Any) -> Any:
        kind = self.signature.args[argument]
        return cgutils.get_item_pointer(self.context, self.builder, kind, self._array(argument), indices)

    def flat(self, argument: int, index: Any, count: int = 1) -> Any:
        """The address of `count` items of a contiguous array, from a flat index. NUMBA_BOUNDSCHECK=1 checks them."""
        array = self._array(argument)
        if self.context.enable_boundscheck:
            for end in (index, self.builder.add(index, index.type(count - 1))):
                cgutils.do_boundscheck(self.context, self.builder, end, array.nitems)
        return self.builder.gep(array.data, [index])

    def load(self, vector: Any, address: Any) -> Any:
        return self.builder.load(self.builder.bitcast(address, vector.as_pointer()), align=1)

    def store(self, value: Any, address: Any) -> None:
        self.builder.store(value, self.builder.bitcast(address, value.type.as_pointer()), align=1)

    def spread(self, vector: Any, value: Any) -> Any:
        """`value` in every lane."""
        first = self.builder.insert_element(vector(None), value, ir.IntType(32)(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), vector.count)(None))

    def pick(self, vector: Any, lanes: range) -> Any:
        """Some of the lanes, as a vector of their own."""
        return self.builder.shuffle_vector(vector, vector, ir.VectorType(ir.IntType(32), len(lanes))(list(lanes)))

    def call(self, operation: str, *vectors: Any, returns: Any = None) -> Any:
        """An LLVM intrinsic, such as `umin`, on vectors of one type."""
        vector = vectors[0].type
        kind = ir.FunctionType(returns or vector, [vector] * len(vectors))
        name = f"llvm.{operation}.v{vector.count}{vector.element.intrinsic_name}"
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), vectors)

    def _array(self, argument: int) -> Any:
        return self.context.make_array(self.signature.args[argument])(self.context, self.builder, self.values[argument])
