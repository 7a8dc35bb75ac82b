"""A bilby generator's strain, computed in other processes."""

import copy
import multiprocessing
import queue
import signal
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from . import _core
from ._inputs import Complexes


class Strain:
    """Calls a generator, for segments of any duration."""

    def __init__(self, generator: Any, name: str, constants: Mapping[str, float]) -> None:
        self._generators, self._given = {generator.duration: generator}, generator
        self._name, self._constants = name, dict(constants)
        self.forgiven: tuple[type[Exception], ...] = ()

    def __call__(self, source: Mapping[str, float], duration: float) -> Complexes | None:
        """The plus and the cross strain at each frequency from 0 Hz; `None` if there is no such source."""
        if duration not in self._generators:
            self._generators[duration] = copy.deepcopy(self._given)
            self._generators[duration].duration = duration
        generator = self._generators[duration]
        try:
            found = generator.frequency_domain_strain(self._constants | dict(source))
        except self.forgiven:
            return None
        except Exception as cause:
            place = traceback.extract_tb(cause.__traceback__)[-1]
            raised = (
                f"{type(cause).__name__} ({cause}) in {place.name}, line {place.lineno} of {place.filename}"
            )
            advice = "a model should return None for a source that it lacks, as with catch_waveform_errors"
            raise _core.Error(f"{self._name} raised {raised}, for {describe(source)}; {advice}") from cause
        if found is None:
            return None
        shape = generator.frequency_array.shape
        is_whole = isinstance(found, Mapping) and set(found) == {"plus", "cross"}
        if not is_whole or any(np.shape(each) != shape for each in found.values()):
            raise _core.Error(f"{self._name} must return plus and cross alone, each at every frequency")
        return np.stack([found["plus"], found["cross"]], axis=1).astype(np.complex128)


def describe(source: Mapping[str, float]) -> str:
    """For a message."""
    return ", ".join(f"{name} = {value:.6g}" for name, value in source.items())


def _serve(strain: Strain, connection: Connection) -> None:
    """Answers until the other end is closed. That process deals with Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    while parent is not None and parent.is_alive():
        try:
            if connection.poll(1.0):
                connection.send(_answer(strain, *connection.recv()))
        except (EOFError, OSError):
            return


def _answer(strain: Strain, source: Mapping[str, float], duration: float) -> Complexes | str | None:
    try:
        return strain(source, duration)
    except _core.Error as cause:
        return str(cause)


class Pool:
    """Processes that any threads can call, as they would the `Strain`."""

    def __init__(self, name: str) -> None:
        self.idle: queue.SimpleQueue[Connection] = queue.SimpleQueue()
        self._name = name

    def __call__(self, source: Mapping[str, float], duration: float) -> Complexes | None:
        connection = self.idle.get()
        try:
            connection.send((source, duration))
            answer: Complexes | str | None = connection.recv()
        except (EOFError, OSError):
            raise _core.Error(f"{self._name} ended its process, for {describe(source)}") from None
        finally:
            self.idle.put(connection)
        if isinstance(answer, str):
            raise _core.Error(answer)
        return answer


@contextmanager
def pool(strain: Strain, name: str, count: int) -> Iterator[Pool]:
    """So many processes, which end with the block. On Linux they are forked, so the model need not pickle."""
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else None)
    started, processes = Pool(name), []
    try:
        for _ in range(count):
            ours, theirs = context.Pipe()
            process = context.Process(target=_serve, args=(strain, theirs), daemon=True)
            process.start()
            processes.append(process)
            theirs.close()
            started.idle.put(ours)
        yield started
    finally:
        for process in processes:
            process.kill()
            process.join()
