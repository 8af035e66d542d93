"""Run a long job as named pieces, on this machine's cores or on a Dask cluster, and resume it."""

import hashlib
import json
import multiprocessing
import os
import pickle
import signal
import threading
import warnings
from collections.abc import Callable, Generator, Mapping
from concurrent.futures import CancelledError, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import closing
from dataclasses import fields, is_dataclass
from enum import Enum
from functools import lru_cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from uactl.core.config import check_whole
from uactl.core.errors import InvalidInput, UactlError
from uactl.extras import require
from uactl_sim.archive import read_archive, write_archive

__all__ = ["Result", "run_pieces"]

Result = dict[str, NDArray[Any]]
Shared = TypeVar("Shared")
Piece = TypeVar("Piece")
Work = Callable[[Shared, Piece], Mapping[str, Any]]
Finishing = Generator[tuple[str, Result], None, None]

_FORMAT = "uactl piece 1"
_CONNECT_TIMEOUT_S = 10


def run_pieces(
    work: Work[Shared, Piece],
    shared: Shared,
    pieces: Mapping[str, Piece],
    *,
    folder: Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    on_done: Callable[[str], None] = lambda name: None,
    code: str | None = None,
) -> dict[str, Result]:
    """Return `work(shared, piece)` for each named piece, in the order of `pieces`.

    `work` is a module-level function of its arguments alone, and returns arrays, numbers or text by name.
    `shared` reaches each worker once. Both inputs are made of dataclasses, arrays and plain data. Each
    result is kept in `folder`, on this machine, under a digest of `work`'s name and inputs and of `code`,
    which is by default uactl's version. A piece found there is not run again. `jobs` limits the local
    processes, and 1 runs the pieces in this one.
    """
    jobs = usable_cores() if jobs is None else check_whole("jobs", jobs, 1, 1024)
    job = digest((_FORMAT, code or version("uactl"), work.__module__, work.__qualname__, shared))
    files = {name: folder / f"{digest((job, piece))}.npz" for name, piece in pieces.items() if folder}
    results = {name: kept for name, file in files.items() if (kept := _read(file)) is not None}
    for name in results:
        on_done(name)
    waiting = {name: piece for name, piece in pieces.items() if name not in results}

    if scheduler and waiting:
        finishing = _on_cluster(work, shared, waiting, scheduler)
    elif min(jobs, len(waiting)) > 1:
        finishing = _on_cores(work, shared, waiting, min(jobs, len(waiting)))
    else:
        finishing = ((name, _run(work, shared, piece)) for name, piece in waiting.items())
    with closing(finishing):
        for name, result in finishing:
            if folder:
                _write(files[name], result)
            results[name] = result
            on_done(name)
    return {name: results[name] for name in pieces}


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def digest(value: object) -> str:
    """A name for `value` that is the same in every process, which a pickle's bytes are not."""
    return hashlib.sha256(json.dumps(value, default=_plain).encode()).hexdigest()[:32]


def _plain(value: object) -> object:
    if is_dataclass(value):
        return [type(value).__qualname__, {field.name: getattr(value, field.name) for field in fields(value)}]
    if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
        return [value.dtype.str, value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
    if isinstance(value, Enum | range | bytes):
        return repr(value)
    raise TypeError(f"a piece's inputs cannot hold a {type(value).__name__}")


def _run(work: Work[Shared, Piece], shared: Shared, piece: Piece) -> Result:
    result = {key: np.asarray(value) for key, value in work(shared, piece).items()}
    for key, array in result.items():
        if array.dtype.hasobject:
            raise TypeError(f"a piece's result {key!r} must be an array, a number or text")
    return result


def _read(file: Path) -> Result | None:
    """A kept result. One that is missing or damaged is simply worked out again."""
    try:
        arrays = read_archive(file)
        return {str(key): arrays[f"arr_{index}"] for index, key in enumerate(arrays["keys"])}
    except (FileNotFoundError, InvalidInput, KeyError):
        return None


def _write(file: Path, result: Result) -> None:
    """The keys go in an array, since any text may be one but not any may name a zip's member."""
    file.parent.mkdir(parents=True, exist_ok=True)
    arrays = {f"arr_{index}": array for index, array in enumerate(result.values())}
    write_archive(file, {"keys": np.array(list(result), str), **arrays})


def _on_cores(work: Work[Shared, Piece], shared: Shared, pieces: dict[str, Piece], jobs: int) -> Finishing:
    # Forking would copy the locks of Numba's, Dr.Jit's or gRPC's threads.
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker, (work, shared))
    try:
        names = {pool.submit(_run_in_worker, piece): name for name, piece in pieces.items()}
        for future in as_completed(names):
            yield names[future], future.result()
    except BrokenProcessPool:
        raise UactlError("a worker process died, perhaps for lack of memory; try fewer --jobs") from None
    finally:
        pool.shutdown(cancel_futures=True)


_worker_job: tuple[Work[Any, Any], Any]


def _start_worker(work: Work[Shared, Piece], shared: Shared) -> None:
    global _worker_job
    _worker_job = work, shared
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker at once, without a traceback
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """The workers of a killed parent would otherwise wait for pieces for ever."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_in_worker(piece: object) -> Result:
    return _run(*_worker_job, piece)


def _on_cluster(
    work: Work[Shared, Piece], shared: Shared, pieces: dict[str, Piece], address: str
) -> Finishing:
    require("cluster", "distributed")
    import distributed

    try:
        client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InvalidInput("scheduler", f"no Dask scheduler answers at {address} ({error})") from None
    with client, warnings.catch_warnings():
        # As a task, unlike scattered data, the job outlives the worker that holds it. Pickling hides the
        # inputs from Dask, which would search them for tasks and rebuild their dataclasses.
        warnings.filterwarnings("ignore", "Sending large graph")
        job = client.submit(bytes, pickle.dumps((version("uactl"), work, shared)), pure=False)
        names = {
            client.submit(_run_on_dask, job, pickle.dumps(piece), pure=False): name
            for name, piece in pieces.items()
        }
        try:
            for future in distributed.as_completed(names, loop=client.loop):
                yield names[future], future.result()
        except (distributed.KilledWorker, CancelledError) as error:
            raise UactlError(f"the cluster at {address} gave up: {' '.join(str(error).split())}") from None


def _run_on_dask(job: bytes, piece: bytes) -> Result:
    return _run(*_unpickled(job), pickle.loads(piece))


@lru_cache(maxsize=1)
def _unpickled(job: bytes) -> tuple[Work[Any, Any], Any]:
    release, work, shared = pickle.loads(job)
    if release != version("uactl"):
        raise UactlError(f"a Dask worker has uactl {version('uactl')}, and this machine has {release}")
    return work, shared
