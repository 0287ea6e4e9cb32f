"""Two things that numba's loops cannot say, in portable LLVM. Neither checks any bounds."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from varaccessor.kernels.jit import INTERPRETED

_INT32, _POINTER = ir.IntType(32), ir.IntType(8).as_pointer()
BLOCK = 8


def _prefetch(_typing_context: Any, array: Any, index: Any) -> Any:
    """Start loading ``array[index]`` into the cache. An index out of bounds does no harm."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), _POINTER)
        kind = ir.FunctionType(ir.VoidType(), [_POINTER, *[_INT32] * 3])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [_POINTER], kind)
        # For reading, as data, and no nearer than the second level: the first is busy.
        builder.call(hint, [address, *map(_INT32, (0, 2, 1))])
        return context.get_dummy_value()

    return types.void(array, types.int64), generate


def _transpose_block(
    _typing_context: Any, flat: Any, row: Any, cells: Any, c: Any, tile: Any, i: Any, nonfinite: Any
) -> Any:
    """``tile[i + j, c + k] = flat[row + j + cells[c + k]]`` for j and k below BLOCK.

    Adds zero times each value to ``nonfinite[c + k]``. Every array must be C-contiguous.
    """
    doubles = ir.VectorType(ir.DoubleType(), BLOCK)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, row, cells, c, tile, i, nonfinite = (
            context.make_array(kind)(context, builder, value) if kind != types.int64 else value
            for kind, value in zip(signature.args, arguments, strict=True)
        )

        def vector_at(array: Any, index: Any) -> Any:
            pointer = builder.gep(array.data, [index])
            element = context.get_data_type(flat.dtype) if array is source else ir.DoubleType()
            return builder.bitcast(pointer, ir.VectorType(element, BLOCK).as_pointer())

        widen = builder.fpext
        if isinstance(flat.dtype, types.Integer):
            widen = builder.sitofp if flat.dtype in types.signed_domain else builder.uitofp
        vectors = []
        for k in range(BLOCK):
            cell = builder.load(builder.gep(cells.data, [builder.add(c, c.type(k))]))
            loaded = builder.load(vector_at(source, builder.add(row, cell)), align=1)
            vectors.append(widen(loaded, doubles))
        width = builder.extract_value(tile.shape, 1)
        flags = builder.load(vector_at(nonfinite, c), align=8)
        for j, vector in enumerate(_transposed(builder, vectors)):
            place = builder.add(builder.mul(builder.add(i, i.type(j)), width), c)
            builder.store(vector, vector_at(tile, place), align=8)
            flags = builder.fadd(flags, builder.fsub(vector, vector))
        builder.store(flags, vector_at(nonfinite, c), align=8)
        return context.get_dummy_value()

    index = types.int64
    return types.void(flat, index, cells, index, tile, index, nonfinite), generate


def _transposed(builder: Any, vectors: list[Any]) -> list[Any]:
    """Riffle the first half of the vectors with the second, log₂ BLOCK times."""
    half, mask = BLOCK // 2, ir.VectorType(_INT32, BLOCK)
    masks = [mask([start + k // 2 + k % 2 * BLOCK for k in range(BLOCK)]) for start in (0, half)]
    for _ in range(BLOCK.bit_length() - 1):
        pairs = zip(vectors[:half], vectors[half:], strict=True)
        vectors = [builder.shuffle_vector(a, b, one) for a, b in pairs for one in masks]
    return vectors


def _transpose_block_in_python(
    flat: Any, row: int, cells: Any, c: int, tile: Any, i: int, nonfinite: Any
) -> None:
    for k in range(c, c + BLOCK):
        tile[i : i + BLOCK, k] = flat[row + cells[k] :][:BLOCK]
        nonfinite[k] += (0.0 * tile[i : i + BLOCK, k]).sum()


prefetch: Any = (lambda array, index: None) if INTERPRETED else intrinsic(_prefetch)
transpose_block: Any = _transpose_block_in_python if INTERPRETED else intrinsic(_transpose_block)
