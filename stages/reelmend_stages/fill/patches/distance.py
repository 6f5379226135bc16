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

_BYTES, _WORDS, _SUMS = (ir.VectorType(ir.IntType(bits), n) for bits, n in ((8, LANES), (16, LANES), (32, LANES // 2)))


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
        return _emit_patch(builder, corners, *cgutils.unpack_tuple(builder, arguments[3]))

    return types.int64(data, types.int64, types.int64, layout), generate


def _emit_patch(builder: Any, corners: list[Any], *layout: Any) -> Any:
    depth, rows, row_bytes, row_step, frame_step = layout
    sums = cgutils.alloca_once(builder, _SUMS)
    builder.store(_SUMS(None), sums)
    with cgutils.for_range_slice(builder, row_bytes.type(0), row_bytes, row_bytes.type(LANES)) as (column, _):
        wanted = _emit_first_lanes(builder, builder.sub(row_bytes, column))
        with cgutils.for_range(builder, depth) as frame, cgutils.for_range(builder, rows) as row:
            offset = builder.add(builder.mul(frame.index, frame_step), builder.mul(row.index, row_step))
            loads = (_emit_load(builder, corner, builder.add(offset, column)) for corner in corners)
            builder.store(builder.add(builder.load(sums), _emit_squares(builder, *loads, wanted)), sums)
    kind = ir.FunctionType(_SUMS.element, [_SUMS])
    add_up = cgutils.get_or_insert_function(builder.module, kind, f"llvm.vector.reduce.add.v{_SUMS.count}i32")
    return builder.zext(builder.call(add_up, [builder.load(sums)]), ir.IntType(64))


def _emit_first_lanes(builder: Any, count: Any) -> Any:
    """All ones in the first `count` lanes, and zero in those that overrun the patch's row."""
    lane = builder.insert_element(_WORDS(None), builder.trunc(count, _WORDS.element), ir.IntType(32)(0))
    counts = builder.shuffle_vector(lane, lane, _indices([0] * LANES))
    return builder.sext(builder.icmp_signed("<", _WORDS(list(range(LANES))), counts), _BYTES)


def _emit_load(builder: Any, corner: Any, offset: Any) -> Any:
    return builder.load(builder.bitcast(builder.gep(corner, [offset]), _BYTES.as_pointer()), align=1, typ=_BYTES)


def _emit_squares(builder: Any, first: Any, second: Any, wanted: Any) -> Any:
    """Squared differences added in pairs: the pattern that becomes one multiply-add instruction."""
    larger = builder.icmp_unsigned(">", first, second)
    gap = builder.sub(builder.select(larger, first, second), builder.select(larger, second, first))
    wide = builder.zext(builder.and_(gap, wanted), ir.VectorType(_SUMS.element, LANES))
    squares = builder.mul(wide, wide)
    return builder.add(*(builder.shuffle_vector(squares, squares, _indices(range(n, LANES, 2))) for n in (0, 1)))


def _indices(lanes: Any) -> Any:
    return ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))
