"""The sum of squared differences between two patches of interleaved bytes, as vector operations.

A row of a patch is contiguous, so it is one 32-byte load. LLVM lowers the vectors to whatever the CPU has, and
integer sums are exact on all of them.
"""

from __future__ import annotations

from typing import Any, NamedTuple

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 32
"""Bytes to a load. A buffer must have this many spare bytes after its last sample."""

_USUAL_ROWS = 5  # the paper's patch, which is worth unrolling
_BYTES, _PAIRS, _SUMS = (ir.VectorType(ir.IntType(8 * size), LANES // size) for size in (1, 2, 4))


class PatchLayout(NamedTuple):
    """Where a patch's bytes lie, from its first. A patch holds under 66,000 bytes, so that its sum fits 32 bits."""

    depth: int
    rows: int
    row_bytes: int
    row_step: int
    frame_step: int


@intrinsic
def patch_distance(_typing: Any, data: Any, first: Any, second: Any, layout: Any) -> Any:
    """In a kernel: the distance between the patches that start at bytes `first` and `second` of flat uint8 `data`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        corners = [builder.gep(start, [offset]) for offset in arguments[1:3]]
        return _emit_patch(builder, corners, cgutils.unpack_tuple(builder, arguments[3]), _square_for(context))

    return types.int64(data, types.int64, types.int64, layout), generate


@intrinsic
def template_distance(_typing: Any, data: Any, first: Any, template: Any, row_step: Any) -> Any:
    """In a kernel: the distance from the patch at byte `first` of `data` to the known part of a `template`.

    `template` is contiguous (2, rows, a multiple of LANES) uint8: the bytes, then 255 where they count and 0 elsewhere.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        picture, patch = (context.make_array(signature.args[at])(context, builder, arguments[at]) for at in (0, 2))
        _, rows, width = cgutils.unpack_tuple(builder, patch.shape)
        corner, wanted = builder.gep(picture.data, [arguments[1]]), builder.gep(patch.data, [builder.mul(rows, width)])
        square, sums = _square_for(context), cgutils.alloca_once(builder, _SUMS)
        builder.store(_SUMS(None), sums)
        with (
            cgutils.for_range_slice(builder, width.type(0), width, width.type(LANES)) as (column, _),
            cgutils.for_range(builder, rows) as row,
        ):
            there, here = (builder.add(builder.mul(row.index, step), column) for step in (arguments[3], width))
            loads = (_emit_load(builder, *place) for place in ((corner, there), (patch.data, here), (wanted, here)))
            builder.store(builder.add(builder.load(sums), square(builder, *loads)), sums)
        return _emit_total(builder, sums)

    return types.int64(data, types.int64, template, types.int64), generate


def _square_for(context: Any) -> Any:
    return _emit_square_avx2 if "+avx2" in context.codegen().magic_tuple()[2].split(",") else _emit_square


def _emit_patch(builder: Any, corners: list[Any], layout: list[Any], square: Any) -> Any:
    depth, rows, row_bytes, row_step, frame_step = layout
    sums, index = cgutils.alloca_once(builder, _SUMS), depth.type
    builder.store(_SUMS(None), sums)

    def add_row(start: Any, row: Any, wanted: Any) -> None:
        offset = builder.add(start, builder.mul(row, row_step))
        first, second = (_emit_load(builder, corner, offset) for corner in corners)
        builder.store(builder.add(builder.load(sums), square(builder, first, second, wanted)), sums)

    is_usual = builder.and_(
        builder.icmp_signed("==", rows, index(_USUAL_ROWS)), builder.icmp_signed("<=", row_bytes, index(LANES))
    )
    with builder.if_else(is_usual) as (usual, other):
        with usual:
            wanted = _emit_first_lanes(builder, row_bytes)
            with cgutils.for_range(builder, depth) as frame:
                for number in range(_USUAL_ROWS):
                    add_row(builder.mul(frame.index, frame_step), index(number), wanted)
        with other, cgutils.for_range_slice(builder, index(0), row_bytes, index(LANES)) as (column, _):
            wanted = _emit_first_lanes(builder, builder.sub(row_bytes, column))
            with cgutils.for_range(builder, depth) as frame, cgutils.for_range(builder, rows) as row:
                add_row(builder.add(builder.mul(frame.index, frame_step), column), row.index, wanted)
    return _emit_total(builder, sums)


def _emit_total(builder: Any, sums: Any) -> Any:
    kind = ir.FunctionType(_SUMS.element, [_SUMS])
    add_up = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.add.v{_SUMS.count}i32")
    return builder.zext(builder.call(add_up, [builder.load(sums)]), ir.IntType(64))


def _emit_first_lanes(builder: Any, count: Any) -> Any:
    """All ones in the first `count` lanes, and zero in those that overrun the patch's row."""
    count = builder.select(builder.icmp_signed("<", count, count.type(LANES)), count, count.type(LANES))
    lane = builder.insert_element(_BYTES(None), builder.trunc(count, _BYTES.element), ir.IntType(32)(0))
    counts = builder.shuffle_vector(lane, lane, ir.VectorType(ir.IntType(32), LANES)(None))
    return builder.sext(builder.icmp_signed("<", _BYTES(list(range(LANES))), counts), _BYTES)


def _emit_load(builder: Any, corner: Any, offset: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(corner, [offset]), _BYTES.as_pointer()), align=1, typ=_BYTES)


def _emit_square(builder: Any, first: Any, second: Any, wanted: Any) -> Any:
    """Squared differences of the wanted lanes, added in fours."""
    larger = builder.icmp_unsigned(">", first, second)
    gap = builder.sub(builder.select(larger, first, second), builder.select(larger, second, first))
    halves = _emit_halves(builder, builder.and_(gap, wanted), _PAIRS)
    return builder.add(*(builder.add(*_emit_halves(builder, builder.mul(half, half), _SUMS)) for half in halves))


def _emit_square_avx2(builder: Any, first: Any, second: Any, wanted: Any) -> Any:
    """The same with two multiply-adds, which LLVM does not find by itself: one subtracts and masks, one squares."""

    def multiply_add(name: str, result: Any, *factors: Any) -> Any:
        kind = ir.FunctionType(result, [factor.type for factor in factors])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.x86.avx2.{name}"), factors)

    squares = []
    for half in (0, 8):
        pairs = [lane + side for lane in range(LANES) if lane & 8 == half for side in (0, LANES)]
        order = ir.VectorType(ir.IntType(32), LANES)(pairs)
        signs = builder.shuffle_vector(wanted, builder.sub(_BYTES(None), wanted), order)
        gaps = multiply_add("pmadd.ub.sw", _PAIRS, builder.shuffle_vector(first, second, order), signs)
        squares.append(multiply_add("pmadd.wd", _SUMS, gaps, gaps))
    return builder.add(*squares)


def _emit_halves(builder: Any, vector: Any, wider: Any) -> tuple[Any, Any]:
    """The even and the odd lanes, each widened to twice the bits."""
    bits, lanes = wider.element.width // 2, builder.bitcast(vector, wider)
    return builder.and_(lanes, wider([(1 << bits) - 1] * wider.count)), builder.lshr(lanes, wider([bits] * wider.count))
