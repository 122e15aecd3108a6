"""Teach numba the operations of `simd`. Importing this module does so, and loads numba."""

from __future__ import annotations

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_jitable, register_model

from netkrig.runtime import simd

_CONTRACT = ("contract",)
"""Lets a product and a sum be one instruction."""


class Row(types.Type):
    """The type of a panel's row, or of a part of one."""

    def __init__(self, dtype: Any, lanes: int | None = None) -> None:
        self.dtype, self.lanes = dtype, lanes or 8 * simd.ROW_BYTES // dtype.bitwidth
        super().__init__(f"Row({dtype}, {self.lanes})")


@register_model(Row)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row: Row) -> None:
        element = manager.lookup(row.dtype).get_value_type()
        super().__init__(manager, row, ir.VectorType(element, row.lanes))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Return the address of a row, given the panel and the row's number."""
    panel, number = signature.args[:2]
    data = context.make_array(panel)(context, builder, arguments[0]).data
    rows = builder.bitcast(data, context.get_value_type(Row(panel.dtype)).as_pointer())
    return builder.gep(rows, [context.cast(builder, arguments[1], number, types.intp)])


def _shuffle(builder: Any, vector: Any, picks: Any) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    return builder.shuffle_vector(vector, vector, mask)


def _as_row(context: Any, builder: Any, value: Any, given: Any, row: Row) -> Any:
    """Return a row as it is, and a number in every lane."""
    if given == row:
        return value
    number = context.cast(builder, value, given, row.dtype)
    blank = ir.Constant(context.get_value_type(row), None)
    first = builder.insert_element(blank, number, ir.Constant(ir.IntType(32), 0))
    return _shuffle(builder, first, [0] * row.lanes)


@intrinsic
def _load(_: Any, panel: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, arguments), align=4)

    return Row(panel.dtype)(panel, number), generate


@intrinsic
def _store(_: Any, panel: Any, number: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row = _as_row(context, builder, arguments[2], value, Row(panel.dtype))
        builder.store(row, _pointer(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    return types.none(panel, number, value), generate


@intrinsic
def _sum(_: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector, count = arguments[0], row.lanes
        while count > 1:
            halves = (range(count // 2), range(count // 2, count))
            vector = builder.fadd(*(_shuffle(builder, vector, h) for h in halves), flags=_CONTRACT)
            count //= 2
        return builder.extract_element(vector, ir.Constant(ir.IntType(32), 0))

    return row.dtype(row), generate


@intrinsic
def _split(_: Any, row: Any) -> Any:
    half = row.lanes // 2
    pair = types.UniTuple(Row(row.dtype, half), 2)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts = [_shuffle(builder, arguments[0], range(at, at + half)) for at in (0, half)]
        return context.make_tuple(builder, pair, parts)

    return pair(row), generate


def _define(operation: Any, instruction: str) -> None:
    """Let an operator take a row on its right, and a row or a number on its left."""

    @intrinsic
    def lanewise(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first = _as_row(context, builder, arguments[0], left, right)
            return getattr(builder, instruction)(first, arguments[1], flags=_CONTRACT)

        return right(left, right), generate

    @overload(operation)
    def _(left, right):  # type: ignore[no-untyped-def]
        return (lambda left, right: lanewise(left, right)) if isinstance(right, Row) else None


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
register_jitable(simd.zeros)


# numba compares these functions' signatures with those that they return, annotations included.
@overload(simd.load, inline="always")
def _load_any(panel, row):  # type: ignore[no-untyped-def]
    if panel.ndim == 1:
        return lambda panel, row: panel[row]
    return (lambda panel, row: _load(panel, row)) if panel.layout == "C" else None


@overload(simd.store, inline="always")
def _store_any(panel, row, value):  # type: ignore[no-untyped-def]
    if panel.ndim == 1:
        return lambda panel, row, value: operator.setitem(panel, row, value)
    return (lambda panel, row, value: _store(panel, row, value)) if panel.layout == "C" else None


@overload(simd.dot, inline="always")
def _dot(one, other):  # type: ignore[no-untyped-def]
    return lambda one, other: _sum(one * other)


@overload(simd.halves, inline="always")
def _halves(row):  # type: ignore[no-untyped-def]
    return lambda row: _split(row)
