"""Eight float32 values as one, for kernels whose loops are too short for the compiler to vectorise.

Inside a kernel, lanes add, subtract and multiply with each other. A multiply and an add are never fused, since only
some processors could, and they would round differently. Bounds are checked only under NUMBA_BOUNDSCHECK=1.
"""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from reelmend_stages.kernels.vectors import VectorCode

WIDTH = 8
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("lanes")


_LANES = _Lanes()
register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


@intrinsic
def load(typing: Any, array: Any, at: Any) -> Any:
    """`array.flat[at : at + WIDTH]`, of contiguous float32, bytes or booleans."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code = VectorCode(context, builder, signature, values)
        samples = code.load(ir.VectorType(context.get_data_type(array.dtype), WIDTH), code.flat(0, values[1], WIDTH))
        return samples if array.dtype == types.float32 else builder.uitofp(samples, _VECTOR)

    return (_LANES(array, types.int64), generate) if array.layout == "C" else None


@intrinsic
def store(typing: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Write `array.flat[at : at + WIDTH]`, of contiguous float32."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code = VectorCode(context, builder, signature, values)
        code.store(values[2], code.flat(0, values[1], WIDTH))

    fits = array.layout == "C" and array.dtype == types.float32
    return (types.none(array, types.int64, _LANES), generate) if fits else None


@intrinsic
def each(typing: Any, value: Any) -> Any:
    """`value` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return VectorCode(context, builder, signature, values).spread(_VECTOR, values[0])

    return _LANES(types.float32), generate


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of the lanes, always added in the same order."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code, sums = VectorCode(context, builder, signature, values), values[0]
        while half := sums.type.count // 2:
            sums = builder.fadd(code.pick(sums, range(half)), code.pick(sums, range(half, 2 * half)))
        return builder.extract_element(sums, ir.IntType(32)(0))

    return types.float32(_LANES), generate


def _define(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def result_type(typing: Any) -> Any:
        return lambda one, other: _LANES if one == other == _LANES else None

    @lower_builtin(operation, _Lanes, _Lanes)
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values)


for _operation, _instruction in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(_operation, _instruction)
