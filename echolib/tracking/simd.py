"""numba types that hold one number for each particle of a group, in vector registers.

numba can vectorise a loop over particles by itself, but then loads and stores every particle on
every turn. A group stays in the registers. This file gives it what `lanes` promises, and LLVM
compiles that for any processor. Only this file uses numba's internals.
"""

# ruff: noqa: ANN401 (numba's extension interface has no static types)

import functools
import operator
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, codegen

from echolib.tracking.lanes import Group, as_floats, load, store


def _shape() -> tuple[int, int]:
    """Return the floats in a vector, and as many vectors as leave a few registers free."""
    features = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
    if features is None:
        features = codegen.get_host_cpu_features()
    if "+avx512f" in features:
        return 8, 10
    return (4, 6) if "+avx" in features else (2, 10)


WIDTH, _VECTORS = _shape()
GROUP = WIDTH * _VECTORS


class _GroupType(types.Type):
    pass


_floats, _bits = _GroupType("group of floats"), _GroupType("group of bits")
_GROUP_OF = {types.float64: _floats, types.uint64: _bits}
_FLOAT_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_VECTOR_OF = {_floats: _FLOAT_VECTOR, _bits: ir.VectorType(ir.IntType(64), WIDTH)}
extending.register_model(_GroupType)(
    lambda manager, kind: extending.models.PrimitiveModel(
        manager, kind, ir.ArrayType(_VECTOR_OF[kind], _VECTORS)
    )
)


def _vectors(builder: ir.IRBuilder, value: ir.Value) -> list[ir.Value]:
    """Return the vectors of a group, or of a number that every particle shares."""
    if isinstance(value.type, ir.ArrayType):
        return [builder.extract_value(value, j) for j in range(_VECTORS)]
    vector = ir.VectorType(value.type, WIDTH)(None)
    vector = builder.insert_element(vector, value, ir.IntType(32)(0))
    first_lane = ir.VectorType(ir.IntType(32), WIDTH)(None)
    return [builder.shuffle_vector(vector, vector, first_lane)] * _VECTORS


def _teach(function: Callable[..., Any], typer: Callable[..., Any], *takes: Any) -> Any:
    """Return a decorator that makes `emit(builder, *args)` the compiled form of `function`.

    `typer` gives the type of the result from those of the arguments. For a group, `emit` returns
    a list of its vectors.
    """
    extending.type_callable(function)(lambda context: typer)

    def decorator(emit: Callable[..., Any]) -> None:
        @extending.lower_builtin(function, *takes)
        def lower(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
            plain = [
                context.make_array(kind)(context, builder, arg).data
                if isinstance(kind, types.Array)
                else arg
                for kind, arg in zip(signature.args, args, strict=True)
            ]
            result = emit(builder, *plain)
            if isinstance(result, list):
                return cgutils.pack_array(builder, result)
            return context.get_dummy_value() if result is None else result

    return decorator


def _define(operation: Callable[..., Any], number: Any, instruction: str, *flags: str) -> None:
    """Give the groups of one kind of number an operator."""
    group = _GROUP_OF[number]
    operands = [(group, group), (group, number), (number, group)]

    def emit(builder: ir.IRBuilder, a: ir.Value, b: ir.Value) -> list[ir.Value]:
        pairs = zip(_vectors(builder, a), _vectors(builder, b), strict=True)
        return [getattr(builder, instruction)(*pair, flags=flags) for pair in pairs]

    def typer(a: types.Type, b: types.Type) -> types.Type | None:
        return group if (a, b) in operands else None

    for pair in operands:
        _teach(operation, typer, *pair)(emit)


# LLVM may fuse a product with a sum, and change nothing else.
_define(operator.add, types.float64, "fadd", "contract")
_define(operator.sub, types.float64, "fsub", "contract")
_define(operator.mul, types.float64, "fmul", "contract")
_define(operator.truediv, types.float64, "fdiv")
_define(operator.add, types.uint64, "add")
_define(operator.mul, types.uint64, "mul")
_define(operator.and_, types.uint64, "and_")
_define(operator.xor, types.uint64, "xor")
_define(operator.lshift, types.uint64, "shl")
_define(operator.rshift, types.uint64, "lshr")


def _addresses(builder: ir.IRBuilder, data: ir.Value, row: ir.Value) -> list[ir.Value]:
    """Return those of a row's vectors, in a contiguous array with GROUP columns."""
    start = builder.gep(data, [builder.mul(row, row.type(GROUP))])
    pointer = ir.VectorType(data.type.pointee, WIDTH).as_pointer()
    starts = [builder.gep(start, [row.type(j * WIDTH)]) for j in range(_VECTORS)]
    return [builder.bitcast(address, pointer) for address in starts]


def _builtin(builder: ir.IRBuilder, name: str, returns: ir.Type, *takes: ir.Type) -> ir.Function:
    kind = ir.FunctionType(returns, takes)
    return cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")


@_teach(load, lambda rows, row: _GROUP_OF[rows.dtype], types.Array, types.Integer)
def _load(builder: ir.IRBuilder, data: ir.Value, row: ir.Value) -> list[ir.Value]:
    return [builder.load(address, align=8) for address in _addresses(builder, data, row)]


@_teach(store, lambda rows, row, group: types.none, types.Array, types.Integer, _floats)
def _store(builder: ir.IRBuilder, data: ir.Value, row: ir.Value, group: ir.Value) -> None:
    for pair in zip(_vectors(builder, group), _addresses(builder, data, row), strict=True):
        builder.store(*pair, align=8)


@_teach(as_floats, lambda bits: _floats, _bits)
def _as_floats(builder: ir.IRBuilder, bits: ir.Value) -> list[ir.Value]:
    return [builder.bitcast(vector, _FLOAT_VECTOR) for vector in _vectors(builder, bits)]


def total(group: Group) -> float:
    """Return the sum over a group."""
    return group.sum()


@_teach(total, lambda group: types.float64, _floats)
def _total(builder: ir.IRBuilder, group: ir.Value) -> ir.Value:
    vector = functools.reduce(builder.fadd, _vectors(builder, group))
    zero = ir.DoubleType()(-0.0)
    across = _builtin(builder, "vector.reduce.fadd", zero.type, zero.type, _FLOAT_VECTOR)
    return builder.call(across, [zero, vector], fastmath=["reassoc"])


def within(group: Group, limit: float) -> bool:
    """Return whether no modulus in a group exceeds `limit` and none is NaN."""
    return bool((np.abs(group) <= limit).all())


@_teach(within, lambda group, limit: types.boolean, _floats, types.float64)
def _within(builder: ir.IRBuilder, group: ir.Value, limit: ir.Value) -> ir.Value:
    modulus = _builtin(builder, "fabs", _FLOAT_VECTOR, _FLOAT_VECTOR)
    inside = [
        builder.fcmp_ordered("<=", builder.call(modulus, [vector]), bound)
        for vector, bound in zip(_vectors(builder, group), _vectors(builder, limit), strict=True)
    ]
    bits = builder.bitcast(functools.reduce(builder.and_, inside), ir.IntType(WIDTH))
    return builder.icmp_signed("==", bits, bits.type(-1))
