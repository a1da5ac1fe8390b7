"""The few steps of the kernels that numba can't vectorise by itself, written in LLVM's terms.

They work wherever numba does. None checks its bounds.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.extending import intrinsic

AT_ONCE = 16  # samples, that `expand_calls` decodes
_INTEGER, _FLOAT = ir.IntType(32), ir.FloatType()


def _instruction(typed: Any) -> Any:
    return intrinsic(typed)  # type: ignore[no-untyped-call]


def _address(context: Any, builder: Any, kind: Any, array: Any, place: Any, target: Any) -> Any:
    """The address of an array's entry, as a pointer to something wider."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [place]), target.as_pointer())


def _has(context: Any, feature: str) -> bool:
    return f"+{feature}" in context.codegen().magic_tuple()[2].split(",")


def _call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    declared = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(declared, arguments)


def _picked(context: Any, builder: Any, values: Any, places: Any) -> Any:
    """values[places], for vectors of eight. LLVM doesn't find AVX2's one instruction for it."""
    if _has(context, "avx2"):
        return _call(builder, "llvm.x86.avx2.permps", values.type, values, places)
    picked = values.type(None)
    for lane in map(_INTEGER, range(8)):
        value = builder.extract_element(values, builder.extract_element(places, lane))
        picked = builder.insert_element(picked, value, lane)
    return picked


@_instruction
def count_bits(_context: Any, _word: Any) -> Any:
    """count_bits(word) is the number of ones among 64 bits."""
    return numba.int64(numba.uint64), lambda _, builder, __, words: builder.ctpop(words[0])


@_instruction
def store_word(_context: Any, array: Any, place: Any, word: Any) -> Any:
    """store_word(array, place, word) writes 64 bits, from that entry of a narrower array on."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        target = _address(context, builder, array, arguments[0], arguments[1], ir.IntType(64))
        builder.store(arguments[2], target, align=1)

    return numba.void(array, place, word), generate


@_instruction
def prefetch(_context: Any, array: Any, place: Any) -> Any:
    """prefetch(array, place) starts to bring that entry into the outer caches."""

    def generate(context: Any, builder: Any, _: Any, arguments: Any) -> None:
        target = _address(context, builder, array, arguments[0], arguments[1], ir.IntType(8))
        for_reading, keep, is_data = map(_INTEGER, (0, 2, 1))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), target, for_reading, keep, is_data)

    return numba.void(array, place), generate


@_instruction
def expand_calls(
    _context: Any, calls: Any, byte: Any, ranks: Any, values: Any, used: Any, out: Any
) -> Any:
    """expand_calls(calls, byte, ranks, values, used, out) decodes 16 samples, from that byte on.

    A sample whose two bits are both set gets the next of the float32 `values`, from number `used`
    on; any other gets its bits as a number. Returns the next `used`. Row k of `ranks`, (256, 8) in
    int32, counts the ones of k below each bit.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def at(number: int, place: Any, target: Any) -> Any:
            kind, array = signature.args[number], arguments[number]
            return _address(context, builder, kind, array, place, target)

        lanes, long = AT_ONCE if _has(context, "avx512f") else 8, ir.IntType(64)
        integers, floats = ir.VectorType(_INTEGER, lanes), ir.VectorType(_FLOAT, lanes)
        bits, used = builder.load(at(0, arguments[1], _INTEGER), align=1), arguments[4]
        in_first = builder.insert_element(integers(None), bits, _INTEGER(0))
        in_all = builder.shuffle_vector(in_first, in_first, integers(None))
        for first in range(0, AT_ONCE, lanes):
            shifts = integers([2 * (first + lane) for lane in range(lanes)])
            numbers = builder.and_(builder.lshr(in_all, shifts), integers([3] * lanes))
            takes = builder.icmp_signed("==", numbers, integers([3] * lanes))
            mask = builder.zext(builder.bitcast(takes, ir.IntType(lanes)), long)
            waiting = builder.load(at(3, used, floats), align=4)
            decoded = builder.sitofp(numbers, floats)
            if lanes == AT_ONCE:
                name = "llvm.x86.avx512.mask.expand.v16f32"
                decoded = _call(builder, name, floats, waiting, decoded, takes)
            else:
                rank = builder.load(at(2, builder.mul(mask, long(8)), integers), align=4)
                decoded = builder.select(takes, _picked(context, builder, waiting, rank), decoded)
            sample = builder.add(builder.mul(arguments[1], long(4)), long(first))
            builder.store(decoded, at(5, sample, floats), align=4)
            used = builder.add(used, builder.ctpop(mask))
        return used

    return numba.int64(calls, numba.int64, ranks, values, numba.int64, out), generate
