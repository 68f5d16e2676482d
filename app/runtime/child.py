"""A Python process that makes the calls that its parent sends it, and ends with its parent.

The standard library's pool cannot end one idle process, loses them all when one is killed, and
keeps a further interpreter running to track its semaphores.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue
from typing import IO, TypeVar

from app.logs import configure_logging

Result = TypeVar("Result")

_LENGTH_BYTES = 8
_AT_ONCE = b"!"  # no pickle begins so


class ChildDiedError(Exception):
    """Its argument is the exit code."""


class Child:
    def __init__(self, log_level: str, niceness: int) -> None:
        program = (
            f"import sys; sys.path[:] = {sys.path!a}; "
            f"from {__name__} import serve_parent; serve_parent({log_level!r}, {niceness})"
        )
        self._process = subprocess.Popen(
            [sys.executable, "-c", program], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        self._sending = threading.Lock()

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def call(self, job: Callable[[], Result]) -> Result:
        """Returns or raises what `job` does. Both must pickle. One call at a time."""
        assert self._process.stdout
        try:
            self._send(pickle.dumps(job))
            reply = _receive(self._process.stdout)
        except (EOFError, OSError):
            raise ChildDiedError(self._process.wait()) from None
        result: Result
        result, error = pickle.loads(reply)
        if error is not None:
            raise error
        return result

    def tell(self, job: Callable[[], object]) -> None:
        """Has a brief `job` run beside the call that is under way, with no answer."""
        with suppress(OSError):  # that call finds out that the process has died
            self._send(_AT_ONCE + pickle.dumps(job))

    def _send(self, message: bytes) -> None:
        assert self._process.stdin
        with self._sending:
            _send(self._process.stdin, message)

    def stop(self, grace_seconds: float = 0) -> None:
        self._process.terminate()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(grace_seconds)
        self._process.kill()
        self._process.wait()


def serve_parent(log_level: str, niceness: int) -> None:
    # Ctrl-C reaches the whole process group, but the parent decides when its children stop.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    configure_logging(log_level)
    if hasattr(os, "nice"):
        os.nice(niceness)
    # The pipes are set aside, so that no library's print and no grandchild can meddle with them.
    requests, replies = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    jobs: SimpleQueue[bytes] = SimpleQueue()

    def take(message: bytes) -> None:
        if message.startswith(_AT_ONCE):
            pickle.loads(message.removeprefix(_AT_ONCE))()
        else:
            jobs.put(message)

    def listen() -> None:
        """In a thread, so as to notice the parent's end in the middle of a job."""
        try:
            while True:
                take(_receive(requests))
        finally:
            os._exit(1)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        _send(replies, _outcome(jobs))


def _outcome(jobs: SimpleQueue[bytes]) -> bytes:
    try:
        job = pickle.loads(jobs.get())  # the bytes, which may be a large file, are not kept
        return pickle.dumps((job(), None))
    except Exception as error:
        error.add_note(traceback.format_exc())  # a traceback does not pickle
        return pickle.dumps((None, error))


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(_LENGTH_BYTES))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes:
    length = int.from_bytes(pipe.read(_LENGTH_BYTES))
    if not length or len(message := pipe.read(length)) < length:
        raise EOFError
    return message
