"""Several values as one, for kernels whose loops the compiler cannot vectorise.

Inside a kernel, lanes take Python's operators, `min`, `max` and `abs`, with lanes of the same type or with a number.
They keep their type, so integers wrap. Comparisons give boolean lanes, for `where`. A multiply and an add are never
fused, since only some processors could, and they would round differently. Arrays are contiguous, and are indexed flat.
Bounds are checked only under NUMBA_BOUNDSCHECK=1.
"""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from reelmend_stages.kernels.vectors import VectorCode

WIDTH = 8
"""The float32 lanes of `load` and `each`."""
_INDEX = ir.IntType(32)


class _Lanes(types.Type):
    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype, self.count = dtype, count
        self.is_float = isinstance(dtype, types.Float)
        element = ir.FloatType() if self.is_float else ir.IntType(getattr(dtype, "bitwidth", 1))
        self.vector = ir.VectorType(element, count)
        super().__init__(f"lanes({dtype}, {count})")


register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))
_FLOATS = _Lanes(types.float32, WIDTH)


def _giving(result: Any, arguments: tuple[Any, ...], generate: Callable[..., Any]) -> Any:
    """An intrinsic's signature and code. `generate` gets a `VectorCode` and the arguments' values."""
    return result(*arguments), lambda *four: generate(VectorCode(*four), *four[3])


def _as_lanes(code: VectorCode, argument: int, kind: _Lanes) -> Any:
    given, value = code.signature.args[argument], code.values[argument]
    if isinstance(given, _Lanes):
        return value
    return code.spread(kind.vector, code.context.cast(code.builder, value, given, kind.dtype))


def _shared(*kinds: Any) -> _Lanes | None:
    """The one type of lanes among these, if all the others are numbers."""
    others = {kind for kind in kinds if not isinstance(kind, types.Number | types.Boolean)}
    return kind if len(others) == 1 and isinstance(kind := others.pop(), _Lanes) else None


def _converted(code: VectorCode, value: Any, given: _Lanes, wanted: _Lanes) -> Any:
    is_signed = getattr(given.dtype, "signed", False)
    if given.vector == wanted.vector:
        return value
    if wanted.is_float:
        return (code.builder.sitofp if is_signed else code.builder.uitofp)(value, wanted.vector)
    if given.is_float:
        whole = _Lanes(types.int32, given.count)
        return _converted(code, code.builder.fptosi(value, whole.vector), whole, wanted)
    if wanted.vector.element.width < given.vector.element.width:
        return code.builder.trunc(value, wanted.vector)
    return (code.builder.sext if is_signed else code.builder.zext)(value, wanted.vector)


def _stored(array: Any, count: int) -> _Lanes:
    if array.layout != "C":
        raise TypeError("lanes need a contiguous array")
    return _Lanes(types.uint8 if array.dtype == types.boolean else array.dtype, count)


def _reading(array: Any, wanted: _Lanes, *others: Any) -> Any:
    stored = _stored(array, wanted.count)

    def generate(code: VectorCode, _: Any, at: Any, *unused: Any) -> Any:
        return _converted(code, code.load(stored.vector, code.flat(0, at, wanted.count)), stored, wanted)

    return _giving(wanted, (array, types.int64, *others), generate)


@intrinsic
def load(typing: Any, array: Any, at: Any) -> Any:
    """`array.flat[at : at + WIDTH]` as float32."""
    return _reading(array, _FLOATS)


@intrinsic(prefer_literal=True)
def read(typing: Any, array: Any, at: Any, count: Any, dtype: Any) -> Any:
    """`array.flat[at : at + count].astype(dtype)`, for a constant `count`."""
    return _reading(array, _Lanes(dtype.dtype, count.literal_value), count, dtype)


@intrinsic
def store(typing: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Write the lanes from `array.flat[at]` on, cast to its type."""
    stored = _stored(array, lanes.count)

    def generate(code: VectorCode, _: Any, at: Any, value: Any) -> None:
        code.store(_converted(code, value, lanes, stored), code.flat(0, at, lanes.count))

    return _giving(types.none, (array, types.int64, lanes), generate)


@intrinsic
def each(typing: Any, value: Any) -> Any:
    """`value` in `WIDTH` float32 lanes."""
    return _giving(_FLOATS, (types.float32,), lambda code, _: _as_lanes(code, 0, _FLOATS))


@intrinsic(prefer_literal=True)
def full(typing: Any, count: Any, value: Any, dtype: Any) -> Any:
    kind = _Lanes(dtype.dtype, count.literal_value)
    return _giving(kind, (count, value, dtype), lambda code, *_: _as_lanes(code, 1, kind))


@intrinsic
def cast(typing: Any, lanes: Any, dtype: Any) -> Any:
    """As `astype`. Floats must fit an int32."""
    kind = _Lanes(dtype.dtype, lanes.count)
    return _giving(kind, (lanes, dtype), lambda code, value, _: _converted(code, value, lanes, kind))


@intrinsic
def where(typing: Any, condition: Any, one: Any, other: Any) -> Any:
    """As numpy's. At least one of the two must be lanes."""
    if kind := _shared(one, other):
        return _giving(
            kind,
            (condition, one, other),
            lambda code, chosen, *_: code.builder.select(chosen, _as_lanes(code, 1, kind), _as_lanes(code, 2, kind)),
        )
    return None


@intrinsic
def any_of(typing: Any, conditions: Any) -> Any:
    return _giving(
        types.boolean, (conditions,), lambda code, value: code.call("vector.reduce.or", value, returns=ir.IntType(1))
    )


@intrinsic
def bits_of(typing: Any, conditions: Any) -> Any:
    """Boolean lanes as the bits of an integer, the first lane lowest."""

    def generate(code: VectorCode, value: Any) -> Any:
        lanes = range(conditions.count)[:: 1 if sys.byteorder == "little" else -1]
        return code.builder.zext(code.builder.bitcast(code.pick(value, lanes), ir.IntType(len(lanes))), ir.IntType(64))

    return _giving(types.int64, (conditions,), generate)


@intrinsic
def lowest_bit(typing: Any, bits: Any) -> Any:
    """The number of the lowest bit that is set."""
    return _giving(types.int64, (types.int64,), lambda code, value: code.builder.cttz(value, ir.IntType(1)(0)))


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum of float32 lanes, always added in the same order."""

    def generate(code: VectorCode, sums: Any) -> Any:
        while half := sums.type.count // 2:
            sums = code.builder.fadd(code.pick(sums, range(half)), code.pick(sums, range(half, 2 * half)))
        return code.builder.extract_element(sums, _INDEX(0))

    return _giving(types.float32, (lanes,), generate)


@intrinsic
def root(typing: Any, lanes: Any) -> Any:
    return _giving(lanes, (lanes,), lambda code, value: code.call("sqrt", value))


@intrinsic
def leading_zeros(typing: Any, lanes: Any) -> Any:
    def generate(code: VectorCode, value: Any) -> Any:
        kind = ir.FunctionType(lanes.vector, [lanes.vector, ir.IntType(1)])
        name = f"llvm.ctlz.v{lanes.count}{lanes.vector.element.intrinsic_name}"
        return code.builder.call(
            cgutils.get_or_insert_function(code.builder.module, kind, name), [value, kind.args[1](0)]
        )

    return _giving(lanes, (lanes,), generate)


@intrinsic
def big_endian(typing: Any, lanes: Any) -> Any:
    """From this machine's order of bytes, or back to it."""
    return _giving(
        lanes, (lanes,), lambda code, value: code.call("bswap", value) if sys.byteorder == "little" else value
    )


@intrinsic
def join(typing: Any, one: Any, other: Any) -> Any:
    """The lanes of one, then those of the other."""
    order = ir.VectorType(_INDEX, 2 * one.count)(list(range(2 * one.count)))
    return _giving(
        _Lanes(one.dtype, 2 * one.count), (one, one), lambda code, *two: code.builder.shuffle_vector(*two, order)
    )


@intrinsic(prefer_literal=True)
def part(typing: Any, lanes: Any, start: Any, stop: Any, step: Any) -> Any:
    """`lanes[start:stop:step]`, for constants."""
    picked = range(start.literal_value, stop.literal_value, step.literal_value)
    kind = _Lanes(lanes.dtype, len(picked))
    return _giving(kind, (lanes, start, stop, step), lambda code, value, *_: code.pick(value, picked))


def _words(code: VectorCode, places: Any) -> list[Any]:
    """The address of the int64 at each place in the first argument."""
    size = 64 // code.signature.args[0].dtype.bitwidth
    indices = (code.builder.extract_element(places, _INDEX(lane)) for lane in range(places.type.count))
    return [code.flat(0, code.builder.zext(index, ir.IntType(64)), size) for index in indices]


@intrinsic
def gather(typing: Any, array: Any, places: Any) -> Any:
    """The int64 that starts at each of the places in an array of any integers."""
    kind = _Lanes(types.int64, places.count)

    def generate(code: VectorCode, _: Any, indices: Any) -> Any:
        words = kind.vector(None)
        for lane, address in enumerate(_words(code, indices)):
            words = code.builder.insert_element(words, code.load(kind.vector.element, address), _INDEX(lane))
        return words

    return _giving(kind, (array, places), generate)


@intrinsic
def scatter(typing: Any, array: Any, places: Any, words: Any) -> Any:
    """The reverse of `gather`."""

    def generate(code: VectorCode, _: Any, indices: Any, values: Any) -> None:
        for lane, address in enumerate(_words(code, indices)):
            code.store(code.builder.extract_element(values, _INDEX(lane)), address)

    return _giving(types.none, (array, places, words), generate)


def _define(operation: Any, generate: Callable[..., Any], *, compares: bool = False) -> None:
    """An operation on two. `generate` gets a `VectorCode`, the type of the lanes, and both as such lanes."""

    def result_type(one: Any, other: Any) -> Any:
        kind = _shared(one, other)
        return _Lanes(types.boolean, kind.count) if kind and compares else kind

    def lowered(*four: Any) -> Any:
        code = VectorCode(*four)
        kind = _shared(*code.signature.args)
        assert kind is not None
        return generate(code, kind, _as_lanes(code, 0, kind), _as_lanes(code, 1, kind))

    type_callable(operation)(lambda typing: result_type)
    for pair in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes), (_Lanes, types.Boolean)):
        lower_builtin(operation, *pair)(lowered)


def _instruction(signed: str, unsigned: str, floating: str) -> Callable[..., Any]:
    def generate(code: VectorCode, kind: _Lanes, one: Any, other: Any) -> Any:
        name = floating if kind.is_float else signed if getattr(kind.dtype, "signed", False) else unsigned
        return getattr(code.builder, name)(one, other)

    return generate


def _comparison(symbol: str) -> Callable[..., Any]:
    def generate(code: VectorCode, kind: _Lanes, one: Any, other: Any) -> Any:
        integers = code.builder.icmp_signed if getattr(kind.dtype, "signed", False) else code.builder.icmp_unsigned
        return (code.builder.fcmp_ordered if kind.is_float else integers)(symbol, one, other)

    return generate


def _extreme(symbol: str) -> Callable[..., Any]:
    return lambda code, kind, *two: code.builder.select(_comparison(symbol)(code, kind, *two), *two)


for _name, _instructions in {
    "add": ("add", "add", "fadd"),
    "sub": ("sub", "sub", "fsub"),
    "mul": ("mul", "mul", "fmul"),
    "truediv": ("", "", "fdiv"),
    "lshift": ("shl", "shl", ""),
    "rshift": ("ashr", "lshr", ""),
    "and": ("and_", "and_", ""),
    "or": ("or_", "or_", ""),
    "xor": ("xor", "xor", ""),
}.items():
    _define(getattr(operator, f"__{_name}__"), _instruction(*_instructions))
    _define(getattr(operator, f"__i{_name}__"), _instruction(*_instructions))
for _name, _symbol in {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}.items():
    _define(getattr(operator, _name), _comparison(_symbol), compares=True)
_define(min, _extreme("<"))
_define(max, _extreme(">"))
for _operation in (abs, operator.invert):
    type_callable(_operation)(lambda typing: lambda kind: kind if isinstance(kind, _Lanes) else None)


@lower_builtin(abs, _Lanes)
def _absolute(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    code = VectorCode(context, builder, signature, values)
    return (
        code.call("fabs", *values)
        if signature.args[0].is_float
        else code.call("smax", *values, builder.sub(values[0].type(None), *values))
    )


@lower_builtin(operator.invert, _Lanes)
def _inverted(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.not_(*values)
