"""A numba type that holds one float for each particle of a group, in vector registers.

numba can vectorise a loop over particles by itself, but then loads and stores every particle on
every turn. A group stays in the registers. It has +, - and *, with another group or with a float,
and the four functions at the end of this file. LLVM compiles all of it for any processor.
"""

# ruff: noqa: ANN401 (numba's extension interface has no static types)

import functools
import operator
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils, codegen


def _shape() -> tuple[int, int]:
    """Return the floats in a vector, and as many vectors as fill a third of the registers."""
    features = numba.config.CPU_FEATURES  # type: ignore[attr-defined]
    if features is None:
        features = codegen.get_host_cpu_features()
    if "+avx512f" in features:
        return 8, 10
    return (4, 5) if "+avx" in features else (2, 10)


WIDTH, _VECTORS = _shape()
GROUP = WIDTH * _VECTORS

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_LLVM_GROUP = ir.ArrayType(_VECTOR, _VECTORS)


class _GroupType(types.Type):
    pass


_group = _GroupType("group")
extending.register_model(_GroupType)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _LLVM_GROUP)
)


def _vectors(builder: ir.IRBuilder, value: ir.Value) -> list[ir.Value]:
    """Return the vectors of a group, or of a float that every particle shares."""
    if value.type == _LLVM_GROUP:
        return [builder.extract_value(value, j) for j in range(_VECTORS)]
    vector = _VECTOR(None)
    for lane in range(WIDTH):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return [vector] * _VECTORS


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    """Give groups an operator. LLVM may fuse a product with a sum, and change nothing else."""
    operands = [(_group, _group), (_group, types.float64), (types.float64, _group)]

    def result_type(a: types.Type, b: types.Type) -> types.Type | None:
        return _group if (a, b) in operands else None

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        result = _LLVM_GROUP(None)
        for j, pair in enumerate(zip(*(_vectors(builder, arg) for arg in args), strict=True)):
            vector = getattr(builder, instruction)(*pair, flags=["contract"])
            result = builder.insert_value(result, vector, j)
        return result

    extending.type_callable(operation)(lambda context: result_type)
    for pair in operands:
        extending.lower_builtin(operation, *pair)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


_intrinsic: Callable[[Any], Callable[..., Any]] = extending.intrinsic


def _address(context: Any, builder: ir.IRBuilder, kind: types.Array, array: ir.Value) -> ir.Value:
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(data, _LLVM_GROUP.as_pointer())


def _builtin(builder: ir.IRBuilder, name: str, returns: ir.Type, *takes: ir.Type) -> ir.Function:
    kind = ir.FunctionType(returns, takes)
    return cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f64")


@_intrinsic
def load(typing: Any, array: Any) -> Any:
    """Return the group that a contiguous array of GROUP floats holds."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        return builder.load(_address(context, builder, array, args[0]), align=8, typ=_LLVM_GROUP)

    return _group(array), emit


@_intrinsic
def store(typing: Any, array: Any, group: Any) -> Any:
    """Write a group to such an array."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> None:
        builder.store(args[1], _address(context, builder, array, args[0]), align=8)

    return types.void(array, group), emit


@_intrinsic
def total(typing: Any, group: Any) -> Any:
    """Return the sum over a group."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        vector = functools.reduce(builder.fadd, _vectors(builder, args[0]))
        zero = ir.DoubleType()(-0.0)
        across = _builtin(builder, "vector.reduce.fadd", zero.type, zero.type, _VECTOR)
        return builder.call(across, [zero, vector], fastmath=["reassoc"])

    return types.float64(group), emit


@_intrinsic
def within(typing: Any, group: Any, limit: Any) -> Any:
    """Return whether no modulus in a group exceeds `limit` and none is NaN."""

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, args: Any) -> ir.Value:
        modulus = _builtin(builder, "fabs", _VECTOR, _VECTOR)
        inside = [
            builder.fcmp_ordered("<=", builder.call(modulus, [vector]), bound)
            for vector, bound in zip(*(_vectors(builder, arg) for arg in args), strict=True)
        ]
        bits = builder.bitcast(functools.reduce(builder.and_, inside), ir.IntType(WIDTH))
        return builder.icmp_signed("==", bits, bits.type(-1))

    return types.boolean(group, limit), emit
