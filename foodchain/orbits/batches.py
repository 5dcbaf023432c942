"""Many runs of one model: checks the request, and shares the work among threads or a cluster."""

import math
import os
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import psutil
from numpy.typing import ArrayLike
from tqdm import tqdm

from foodchain.model.checks import check_parameter, check_start
from foodchain.model.errors import ModelError, brief
from foodchain.model.model import Model
from foodchain.model.tables import Array, frozen

# In runs. Fewer cost more to hand out than to solve; more would leave the progress bar still.
FEWEST_PER_TASK, MOST_PER_TASK = 32, 1024
BYTES_PER_TASK = 2**25  # so that the tasks in flight are small beside the result
CLUSTER_WORKERS, TASKS_IN_FLIGHT = 16, 256  # on an outside executor, whose size we cannot know
USABLE_MEMORY = 0.8  # of what is free; the rest is for those tasks
PATIENCE = 2  # seconds before a progress bar appears
POLL = 0.1  # seconds; Windows delivers Ctrl-C only between waits


@dataclass(frozen=True)
class Batch:
    """Starts and parameter values, broadcast against each other without being copied."""

    model: Model
    starts: Array
    vary: dict[str, Array]
    shape: tuple[int, ...]

    @classmethod
    def of(cls, model: Model, starts: ArrayLike, vary: Mapping[str, ArrayLike] | None) -> "Batch":
        checked = check_start(model, starts)
        if not isinstance(vary, Mapping | None):
            raise ModelError(
                f"vary maps names to values, as in {{'K': [1, 2]}}, not {brief(vary)}."
            )
        varied = {
            list(model.parameters)[check_parameter(model, name)]: check_numbers(values, name)
            for name, values in (vary or {}).items()
        }
        shapes = [checked.shape[:-1], *(values.shape for values in varied.values())]
        try:
            shape = np.broadcast_shapes(*shapes)
        except ValueError:
            listed = ", ".join(map("{} {}".format, ["starts", *varied], shapes))
            raise ModelError(
                f"These shapes do not broadcast: {listed}. For a grid, give each array its own "
                "axis, as in values[:, None]."
            ) from None
        if 0 in shape:
            raise ModelError("There is nothing to run. Give at least one start and one value.")
        starts = np.broadcast_to(checked, (*shape, len(model.species)))
        return cls(model, starts, {k: np.broadcast_to(v, shape) for k, v in varied.items()}, shape)

    def solve(
        self,
        task: Callable[..., Array],
        result: np.dtype,
        workers: int | None = None,
        executor: Executor | None = None,
    ) -> Array:
        """task(starts, values, cancel) over all runs. It returns one `result` record for each."""
        workers, count = _check_workers(workers, executor), math.prod(self.shape)
        check_memory(count, result.itemsize)
        results = np.empty(count, result)
        largest = int(np.clip(BYTES_PER_TASK // result.itemsize, 1, MOST_PER_TASK))
        parts = _parts(count, CLUSTER_WORKERS if executor else workers, largest)
        if executor is None and count <= min(FEWEST_PER_TASK, largest):
            results[:] = task(*self._inputs(slice(0, count)), None)
        else:
            with progress(count, "run") as bar:
                for part, records in self._completed(task, parts, workers, executor):
                    results[part] = records
                    bar.update(len(records))
        return frozen(results.reshape(self.shape))

    def _completed(
        self, task: Callable[..., Array], parts: Iterator[slice], workers: int, executor: Any
    ) -> Iterator[tuple[slice, Array]]:
        pool = executor or ThreadPoolExecutor(workers)
        cancel = None if executor else threading.Event()
        most = TASKS_IN_FLIGHT if executor else 2 * workers
        pending: dict[Future[Array], slice] = {}
        try:
            while True:
                while len(pending) < most and (part := next(parts, None)):
                    pending[pool.submit(task, *self._inputs(part), cancel)] = part
                if not pending:
                    return
                for future in wait(pending, POLL, FIRST_COMPLETED).done:
                    yield pending.pop(future), future.result()
        finally:
            for future in pending:
                future.cancel()
            if cancel:
                cancel.set()
                pool.shutdown()

    def _inputs(self, part: slice) -> tuple[Array, Array]:
        index = np.unravel_index(np.arange(part.start, part.stop), (1, *self.shape))
        values = np.tile(self.model.values, (part.stop - part.start, 1))
        for name, varied in self.vary.items():
            values[:, list(self.model.parameters).index(name)] = varied[None][index]
        return self.starts[None][index], values


def progress(total: int, unit: str) -> tqdm:
    """The package's one progress bar. It appears only if the work takes a while."""
    options = {"total": total, "unit": unit, "delay": PATIENCE, "leave": False}
    if _in_live_notebook():
        return tqdm(**options, file=_NotebookLine(), position=0, ncols=80, ascii=False)
    return tqdm(**options, disable=not (sys.stderr and sys.stderr.isatty()))


def _in_live_notebook() -> bool:
    """A front end lets a cell ask for input. A program that only stores its outputs does not."""
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    request = getattr(shell, "parent_header", None) or {}
    return bool(request.get("content", {}).get("allow_stdin"))


class _NotebookLine:
    """A stream that rewrites one plain output, and empties it when the bar ends."""

    handle: Any = None

    def write(self, text: str) -> None:
        from IPython.display import display

        if self.handle:
            self.handle.update({"text/plain": text.strip()} if text.strip() else {}, raw=True)
        elif text.strip():
            self.handle = display({"text/plain": text.strip()}, raw=True, display_id=True)


def _parts(count: int, workers: int, largest: int) -> Iterator[slice]:
    """Large tasks first, for speed, and small ones last, so that the workers finish together."""
    first = 0
    while first < count:
        share = (count - first) // (2 * workers) // 16 * 16  # whole vectors of lanes
        size = min(max(share, FEWEST_PER_TASK), largest, count - first)
        yield slice(first, first + size)
        first += size


def check_numbers(values: ArrayLike, name: str) -> Array:
    try:
        if np.iscomplexobj(values):
            raise TypeError
        numbers = np.array(values, float)
    except (TypeError, ValueError, OverflowError):
        raise ModelError(
            f"{name} must be a number or an array of them, not {brief(values)}."
        ) from None
    if not np.isfinite(numbers).all():
        raise ModelError(f"{name} holds a NaN or an infinity. Give finite numbers.")
    return numbers


def check_between(value: Any, name: str, low: float, high: float) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= float(value) <= high:
        raise ModelError(f"{name} must be a number from {low:g} to {high:g}, not {brief(value)}.")
    return float(value)


def check_memory(count: int, bytes_each: int) -> None:
    needed, free = count * bytes_each, psutil.virtual_memory().available
    if needed > USABLE_MEMORY * free:
        raise ModelError(
            f"The result of {count:,} runs would take {needed / 1e9:,.1f} GB of memory, and "
            f"{free / 1e9:,.1f} GB is free. Ask for fewer runs or fewer output times."
        )


def _check_workers(workers: Any, executor: Any) -> int:
    if executor is not None and not isinstance(executor, Executor):
        raise ModelError(
            f"executor must be a concurrent.futures.Executor, not {brief(executor)}. "
            "For Dask, pass client.get_executor()."
        )
    name = "workers"
    if workers is None:
        name, workers = "FOODCHAIN_WORKERS", os.environ.get("FOODCHAIN_WORKERS") or _cores()
    if not str(workers).isdecimal() or int(workers) < 1:
        raise ModelError(f"{name} must be a whole number, 1 or more, not {brief(workers)}.")
    return int(workers)


def _cores() -> int:
    usable = getattr(os, "sched_getaffinity", None)
    return len(usable(0)) if usable else os.cpu_count() or 1
