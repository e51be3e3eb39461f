"""Calling a function in a second process, which may crash or be stopped."""

import contextlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from typing import IO, Self

import cloudpickle

from hetopt.support.types import Foreign

_START_SECONDS = 300


class Crashed(Exception):
    """The process died, or the function raised an error."""


class Isolated:
    """`prepare` runs once in each new process, outside every time limit."""

    def __init__(self, prepare: Callable[[], None]) -> None:
        self._prepare = prepare
        self._process: Foreign = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._process is not None:
            _end_group(self._process.pid)
            self._process.kill()
            self._process.wait()
            with contextlib.suppress(OSError):
                self._process.stdin.close()
            self._process = None

    def call(self, function: Callable[[], Foreign], seconds: float) -> Foreign:
        """The function's result. Raises TimeoutError or Crashed."""
        if self._process is None:
            self._start()
            self.call(self._prepare, _START_SECONDS)
        # Pickled twice, so that the other side can read a message which it cannot load.
        with contextlib.suppress(OSError):  # A dead process shows in its missing reply.
            pickle.dump(cloudpickle.dumps(function), self._process.stdin)
            self._process.stdin.flush()
        try:
            reply = self._replies.get(timeout=seconds)
        except queue.Empty:
            self.__exit__()
            raise TimeoutError from None
        if reply is None:
            process = self._process
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(5)
            self.__exit__()
            raise Crashed(f"the process ended with status {process.returncode}")
        succeeded, result = reply
        if not succeeded:
            raise Crashed(result)
        return result

    def _start(self) -> None:
        program = f"import sys; sys.path[:] = {sys.path!r}; import {__name__} as m; m.serve()"
        self._process = subprocess.Popen(
            [sys.executable, "-c", program],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._replies = _listen(self._process.stdout, lambda: None)


def serve() -> None:
    """The second process's loop. It ends with the first process, even while a function hangs."""
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever a solver prints must not reach the pipe.
    requests = _listen(sys.stdin.buffer, _leave)
    while True:
        request = requests.get()
        try:
            reply = pickle.dumps((True, pickle.loads(request)()))
        except Exception as error:
            reply = pickle.dumps((False, f"{type(error).__name__}: {error}"[:500]))
        replies.write(reply)
        replies.flush()


def _end_group(leader: int) -> None:
    """End the programs that a solver has started, where the system has groups of processes."""
    with contextlib.suppress(AttributeError, OSError):
        os.killpg(leader, signal.SIGKILL)


def _leave() -> None:
    _end_group(os.getpid())
    os._exit(0)


def _listen(pipe: IO[bytes], at_end: Callable[[], None]) -> "queue.Queue[Foreign]":
    """A queue of the pipe's messages, and then None."""
    messages: queue.Queue[Foreign] = queue.Queue()

    def read() -> None:
        with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), pipe:
            while True:
                messages.put(pickle.load(pipe))
        at_end()
        messages.put(None)

    threading.Thread(target=read, daemon=True).start()
    return messages
