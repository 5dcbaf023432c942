"""Arithmetic on one number from each of several runs at once, written out as LLVM code.

No fast-math flag is set, and no operation mixes lanes. So a run's result depends neither on its
neighbours nor on how many there are.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

DOUBLE, LONG, BIT = ir.DoubleType(), ir.IntType(64), ir.IntType(1)
POINTER = ir.PointerType()
BITS_OF_ONE = 1023 << 52
CACHE_LINE = 64  # bytes
LIBRARY_PREFIX = "foodchain_"  # hides C's functions from LLVM, which would rewrite the calls


def _operator(instruction: str, *comparison: str) -> Callable[..., "Lanes"]:
    def apply(left: "Lanes", right: "Lanes | float") -> "Lanes":
        code = left.code
        return Lanes(code, getattr(code.ir, instruction)(*comparison, left.ir, code.lift(right).ir))

    return apply


class Lanes:
    """A vector of floats or of truth values. Its operators emit code."""

    def __init__(self, code: "Code", value: ir.Value) -> None:
        self.code, self.ir = code, value

    __add__, __sub__ = _operator("fadd"), _operator("fsub")
    __mul__, __truediv__ = _operator("fmul"), _operator("fdiv")
    __lt__, __le__ = _operator("fcmp_ordered", "<"), _operator("fcmp_ordered", "<=")
    __gt__, __ge__ = _operator("fcmp_ordered", ">"), _operator("fcmp_ordered", ">=")
    __and__, __or__, __xor__ = _operator("and_"), _operator("or_"), _operator("xor")
    equals = _operator("fcmp_ordered", "==")

    def __invert__(self) -> "Lanes":
        return Lanes(self.code, self.code.ir.not_(self.ir))

    def __abs__(self) -> "Lanes":
        return self.code.intrinsic("fabs", self)

    def choose(self, yes: "Lanes | float", no: "Lanes | float") -> "Lanes":
        code = self.code
        return Lanes(code, code.ir.select(self.ir, code.lift(yes).ir, code.lift(no).ir))

    def at_most(self, other: "Lanes | float") -> "Lanes":
        return (self > other).choose(other, self)

    def at_least(self, other: "Lanes | float") -> "Lanes":
        return (self < other).choose(other, self)

    def times_plus(self, factor: "Lanes | float", term: "Lanes | float") -> "Lanes":
        return self.code.intrinsic("fmuladd", self, factor, term)

    def floor(self) -> "Lanes":
        """For values that are not negative; llvm.floor is a library call on older processors."""
        build = self.code.ir
        return Lanes(self.code, build.sitofp(build.fptosi(self.ir, self.code.longs), self.ir.type))

    def rough_root(self, degree: int) -> "Lanes":
        """The root to within 7%: a float's bits, read as an integer, are nearly its logarithm."""
        build, longs = self.code.ir, self.code.longs
        share = round(2**16 / degree)
        bits = build.mul(build.lshr(build.bitcast(self.ir, longs), longs(16)), longs(share))
        bits = build.add(bits, longs(BITS_OF_ONE - (BITS_OF_ONE >> 16) * share))
        return Lanes(self.code, build.bitcast(bits, self.ir.type))

    def any(self) -> ir.Value:
        code = self.code
        function = code.declare(f"llvm.vector.reduce.or.v{code.width}i1", BIT, [self.ir.type])
        return code.ir.call(function, [self.ir])


class Slots:
    """Consecutive vectors in memory."""

    def __init__(self, code: "Code", pointer: ir.Value) -> None:
        self.code, self.pointer = code, pointer

    def at(self, index: Any) -> ir.Value:
        return self.code.offset(self.pointer, index, self.code.doubles)

    def beyond(self, index: Any) -> "Slots":
        return Slots(self.code, self.at(index))

    def __getitem__(self, index: Any) -> Lanes:
        return Lanes(self.code, self.code.ir.load(self.at(index), align=8, typ=self.code.doubles))

    def __setitem__(self, index: Any, value: Lanes | float) -> None:
        self.code.ir.store(self.code.lift(value).ir, self.at(index), align=8)


class Code:
    """One function under construction. Its last argument points to scratch memory."""

    def __init__(self, name: str, arguments: list[ir.Type], width: int) -> None:
        self.width, self.module = width, ir.Module()
        self.doubles, self.longs = ir.VectorType(DOUBLE, width), ir.VectorType(LONG, width)
        function = self.declare(name, ir.VoidType(), [*arguments, POINTER])
        *self.arguments, scratch = function.args
        scratch.add_attribute("noalias")
        # Vectors spilled to the stack would straddle cache lines, and a step take half as long
        # again. llvmlite writes the alignment only beside another attribute.
        function.attributes.alignstack = CACHE_LINE
        function.attributes.add("nounwind")
        self.ir = ir.IRBuilder(function.append_basic_block())
        self.scratch, self.scratch_used = Slots(self, scratch), 0

    def declare(self, name: str, result: ir.Type, arguments: list[ir.Type]) -> ir.Function:
        known = self.module.globals.get(name)
        return known or ir.Function(self.module, ir.FunctionType(result, arguments), name)

    def reserve(self, count: int) -> Slots:
        self.scratch_used += count
        return self.scratch.beyond(self.scratch_used - count)

    def offset(self, pointer: ir.Value, index: Any, element: ir.Type = DOUBLE) -> ir.Value:
        index = LONG(index) if isinstance(index, int) else index
        return self.ir.gep(pointer, [index], source_etype=element)

    def lift(self, value: Lanes | float) -> Lanes:
        return value if isinstance(value, Lanes) else Lanes(self, self.doubles(float(value)))

    def spread(self, scalar: ir.Value) -> Lanes:
        """The same integer or float in every lane."""
        scalar = self.ir.sitofp(scalar, DOUBLE) if scalar.type == LONG else scalar
        return self._joined([scalar] * self.width)

    def intrinsic(self, name: str, *operands: Lanes | float) -> Lanes:
        types = [self.doubles] * len(operands)
        function = self.declare(f"llvm.{name}.v{self.width}f64", self.doubles, types)
        return Lanes(self, self.ir.call(function, [self.lift(x).ir for x in operands]))

    def library(self, name: str, *operands: Lanes) -> Lanes:
        """A function of the C library, lane by lane. Those calls are written out only once."""
        wrapper = self.declare(f"each_{name}", self.doubles, [self.doubles] * len(operands))
        if wrapper.is_declaration:
            caller, self.ir = self.ir, ir.IRBuilder(wrapper.append_basic_block())
            function = self.declare(LIBRARY_PREFIX + name, DOUBLE, [DOUBLE] * len(operands))
            lanes = zip(*map(self._split, wrapper.args), strict=True)
            self.ir.ret(self._joined([self.ir.call(function, lane) for lane in lanes]).ir)
            self.ir = caller
        return Lanes(self, self.ir.call(wrapper, [x.ir for x in operands]))

    def gather(self, array: ir.Value, index: Lanes) -> Lanes:
        places = self._split(self.ir.fptosi(index.ir, self.longs))
        return self._joined(
            [self.ir.load(self.offset(array, place), typ=DOUBLE) for place in places]
        )

    def scatter(self, array: ir.Value, index: Lanes, record: list[Lanes], where: Lanes) -> None:
        """array[index, :] = record, in the chosen lanes."""
        discard = self.reserve(len(record)).pointer
        places = self._split(self.ir.fptosi((index * len(record)).ir, self.longs))
        columns = zip(*(self._split(field.ir) for field in record), strict=True)
        for place, wanted, fields in zip(places, self._split(where.ir), columns, strict=True):
            target = self.ir.select(wanted, self.offset(array, place), discard)
            for offset, field in enumerate(fields):
                self.ir.store(field, self.offset(target, offset))

    @contextmanager
    def count(self, first: int, beyond: Any) -> Iterator[ir.Value]:
        """for index in range(first, beyond)"""
        before, (test, body, after) = self.ir.block, self._blocks()
        index = self.ir.phi(LONG)
        beyond = LONG(beyond) if isinstance(beyond, int) else beyond
        self.ir.cbranch(self.ir.icmp_signed("<", index, beyond), body, after)
        self.ir.position_at_end(body)
        yield index
        index.add_incoming(LONG(first), before)
        index.add_incoming(self.ir.add(index, LONG(1)), self.ir.block)
        self.ir.branch(test)
        self.ir.position_at_end(after)

    @contextmanager
    def while_any(
        self, condition: Callable[[], Lanes], unless: Callable[[], Lanes] | None = None
    ) -> Iterator[Lanes]:
        """A loop that also ends after a pass that leaves any lane meeting `unless`."""
        test, body, after = self._blocks()
        holds = condition()
        self.ir.cbranch(holds.any(), body, after)
        self.ir.position_at_end(body)
        yield holds
        self.ir.cbranch(unless().any() if unless else BIT(0), after, test)
        self.ir.position_at_end(after)

    @contextmanager
    def if_any(self, condition: Lanes) -> Iterator[None]:
        with self.ir.if_then(condition.any()):
            yield

    def _blocks(self) -> list[ir.Block]:
        blocks = [self.ir.append_basic_block() for _ in range(3)]
        self.ir.branch(blocks[0])
        self.ir.position_at_end(blocks[0])
        return blocks

    def _split(self, vector: ir.Value) -> list[ir.Value]:
        return [self.ir.extract_element(vector, LONG(lane)) for lane in range(self.width)]

    def _joined(self, scalars: list[ir.Value]) -> Lanes:
        vector = self.doubles(ir.Undefined)
        for lane, scalar in enumerate(scalars):
            vector = self.ir.insert_element(vector, scalar, LONG(lane))
        return Lanes(self, vector)
