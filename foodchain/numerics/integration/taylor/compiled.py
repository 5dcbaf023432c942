"""Machine code for a system's kernel, made once and shared by all threads."""

import ctypes
import os
import re
import sys
import threading
from functools import cache, lru_cache
from typing import Any

import numpy as np

from foodchain.model.errors import ModelError
from foodchain.model.tables import Array
from foodchain.numerics.integration.runs import Equations, Output
from foodchain.numerics.integration.taylor.tape import FUNCTIONS, Tape

WIDTHS = ("1", "2", "4", "8", "16")
PROCESSORS = ("host", "avx2", "generic")
_LLVM_LOCK = threading.Lock()


class Stepper:
    def __init__(self, equations: Equations, width: int | None, processor: str) -> None:
        from foodchain.numerics.integration.taylor.kernel import (
            Kernel,  # llvmlite loads with the first run, not with the package
        )

        llvm = _started_llvm()
        (cpu, features), tape = _target(llvm, processor), Tape.of(equations)
        # With eight lanes the series of a long tape overflow the cache, and nothing is gained.
        self.width = width or (8 if "+avx512f" in features and tape.is_short else 4)
        kernel = Kernel(equations, tape, self.width)
        self.operations = len(tape.nodes)
        self._scratch_size = kernel.code.scratch_used * self.width
        target = llvm.Target.from_triple(llvm.get_process_triple())
        machine = target.create_target_machine(cpu, features, opt=2, jit=True)
        kernel.code.module.triple = machine.triple
        module = llvm.parse_assembly(str(kernel.code.module))
        self._engine = llvm.create_mcjit_compiler(module, machine)  # owns the code
        self._engine.finalize_object()
        array, long, double = ctypes.c_void_p, ctypes.c_int64, ctypes.c_double
        types = (array, long, double, array, long, array, long, array, long, array)
        self._advance = ctypes.CFUNCTYPE(None, *types)(self._engine.get_function_address("advance"))

    def advance(self, runs: Array, output: Output, tolerance: float) -> None:
        """Step each run until it ends, stops or reaches its pause. Other threads run meanwhile."""
        blocks = -(-len(runs) // self.width)
        padded = np.take(runs, range(blocks * self.width), mode="clip")
        padded["pause_at"][len(runs) :] = 0
        rows = padded.view(float).reshape(blocks, self.width, -1)
        vectors, scratch = rows.transpose(0, 2, 1).copy(), np.empty(self._scratch_size + 8)
        self._advance(
            vectors.ctypes.data,
            blocks,
            tolerance,
            output.times.ctypes.data,
            output.states.shape[1],
            output.states.ctypes.data,
            output.logarithms,
            output.turns.ctypes.data,
            output.turns.shape[1],
            scratch.ctypes.data + -scratch.ctypes.data % 64,  # on a cache line
        )
        rows[:] = vectors.transpose(0, 2, 1)
        runs[:] = padded[: len(runs)]


def stepper_for(equations: Equations) -> Stepper | None:
    """None if the equations cannot be compiled here, for whatever reason."""
    width = os.environ.get("FOODCHAIN_LANES") or None
    cpu = os.environ.get("FOODCHAIN_CPU") or "host"
    if width not in (None, *WIDTHS):
        raise ModelError(f"FOODCHAIN_LANES is {width!r}. Use one of {', '.join(WIDTHS)}.")
    if cpu not in PROCESSORS:
        raise ModelError(f"FOODCHAIN_CPU is {cpu!r}. Use one of {', '.join(PROCESSORS)}.")
    with _LLVM_LOCK:
        return _compiled(equations, int(width) if width else None, cpu)


@lru_cache(maxsize=64)
def _compiled(equations: Equations, width: int | None, processor: str) -> Stepper | None:
    try:
        return Stepper(equations, width, processor)
    except Exception:  # SciPy gives the same answers, and `engine` says that it was used
        return None


@cache
def _started_llvm() -> Any:
    import llvmlite.binding as llvm

    from foodchain.numerics.integration.taylor.lanes import LIBRARY_PREFIX

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.check_jit_execution()
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
    for name in (*FUNCTIONS, "pow"):
        llvm.add_symbol(LIBRARY_PREFIX + name, ctypes.cast(library[name], ctypes.c_void_p).value)
    return llvm


def _target(llvm: Any, processor: str) -> tuple[str, str]:
    """LLVM's name for the processor, and its features."""
    try:
        name, features = llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # some systems do not list their features
        return "", ""
    if processor == "avx2":
        features = re.sub(r"\+(?=avx512|avx10)", "-", features)
    return ("", "") if processor == "generic" else (name, features)
