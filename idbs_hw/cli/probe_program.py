"""The user's program as a measuring function: an index a line in, and a level a line out."""

import contextlib
import math
import os
import queue
import re
import shlex
import signal
import subprocess
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import IO, Self

from idbs_hw.errors import DeviceError, InputError, NoSignalError
from idbs_hw.interrupts import uninterrupted
from idbs_hw.parsing import parse_number, quoted

_LONGEST_LINE, _LAST_LINES, _GRACE_S, _DRAINING_S = 1024, 5, 1.0, 5.0
_SILENCE = ("nan", "-nan", "-inf", "-infinity", "none")
_UNASKED = "printed a level unasked"
_PROTOCOL = "For each index that it reads, it must print one level in dB or nan, and flush."


class ProbeProgram:
    """It runs without a shell. Leaving the `with` block ends it, and whatever it started.

    A spare level gives every later beam the level of another. Whether one is seen before the next
    question is chance, so the readings hold only once `finish` has read the output to its end.
    """

    def __init__(self, command: str, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._slowest_s, self._finished = 0.0, False
        self._questions: queue.Queue[int | None] = queue.Queue()
        self._replies: queue.Queue[str | None] = queue.Queue(_LAST_LINES)
        self._last_words: deque[str] = deque(maxlen=_LAST_LINES)
        try:
            # Windows splits a command line itself, and keeps its backslashes.
            self._words = command if os.name == "nt" else shlex.split(command)
        except ValueError as error:
            raise InputError(f"--probe cannot be read: {error}. Check its quotes.") from None
        if not command.strip():
            raise InputError("--probe is empty. Give a command, such as 'python probe.py'.")

    def __enter__(self) -> Self:
        pipe = subprocess.PIPE
        try:
            self._process = subprocess.Popen(
                self._words, bufsize=0, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
            )
        except (OSError, ValueError) as error:
            raise InputError(
                f"The probe program cannot be started: {error}. Check its path. There is no "
                "shell, so name a script's interpreter, as in 'python probe.py'."
            ) from None
        # Writing blocks if the program does not read, and that must not hold up the time-out.
        threading.Thread(target=self._ask, daemon=True).start()
        _follow(self._process.stdout, self._replies.put)
        self._listener = _follow(self._process.stderr, self._note)
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if error is None or isinstance(error, NoSignalError | InputError):
            self.finish()
        else:
            self._end(_GRACE_S)

    def __call__(self, beam: int) -> float:
        if not self._replies.empty() and _is_level(self._replies.queue[0]):
            raise self._fault(_UNASKED)
        asked_s = time.monotonic()
        self._questions.put(beam)
        try:
            reply = self._replies.get(timeout=self._timeout_s)
        except queue.Empty:
            raise self._fault(
                f"gave no level for beam {beam} in {self._timeout_s:g} s (see --timeout)"
            ) from None
        self._slowest_s = max(self._slowest_s, time.monotonic() - asked_s)
        if reply is None:
            self._listener.join(_GRACE_S)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE_S)
            status = self._process.returncode
            ending = "closed its output" if status is None else f"ended with status {status}"
            raise self._fault(f"{ending} at beam {beam}")
        if (level_db := _level_db(reply)) is None:
            raise self._fault(f"printed {quoted(reply)} for beam {beam}")
        return level_db

    def finish(self) -> None:
        """End the program, and raise if it printed more levels than it was asked for."""
        if self._finished:
            return
        # A program that is one level ahead is still measuring the last beam.
        self._end(_GRACE_S + min(2 * self._slowest_s, self._timeout_s))
        # Only a process that has left the group can still hold the output open.
        deadline_s = time.monotonic() + _DRAINING_S
        with contextlib.suppress(queue.Empty):
            while (left_s := deadline_s - time.monotonic()) > 0:
                if (line := self._replies.get(timeout=left_s)) is None:
                    return
                if _is_level(line):
                    raise self._fault(_UNASKED)

    def _ask(self) -> None:
        assert self._process.stdin
        with contextlib.suppress(OSError), self._process.stdin as pipe:
            for beam in iter(self._questions.get, None):
                pipe.write(b"%d\n" % beam)

    def _end(self, tidying_s: float) -> None:
        """The end of its input lets it tidy up. Then it is asked, and then made, to stop."""
        if self._finished:
            return
        process, self._finished = self._process, True
        with uninterrupted():
            self._questions.put(None)
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(tidying_s)
            with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                self._terminate()
                process.wait(_GRACE_S)
            with contextlib.suppress(OSError):
                process.kill() if os.name == "nt" else os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def _terminate(self) -> None:
        if os.name == "nt":
            self._process.terminate()
        else:
            os.killpg(self._process.pid, signal.SIGTERM)

    def _note(self, line: str | None) -> None:
        if line:
            self._last_words.append(line[:200])

    def _fault(self, what: str) -> DeviceError:
        self._listener.join(0.1)
        words = "".join(f"\n  {line}" for line in self._last_words.copy())
        return DeviceError(f"The probe program {what}. {_PROTOCOL}{words and ' It said:'}{words}")


def _level_db(line: str) -> float | None:
    text = re.sub(r"dbm?$", "", line.lower()).strip()
    try:
        return math.nan if text in _SILENCE else parse_number(text)
    except InputError:
        return None


def _is_level(line: str | None) -> bool:
    return line is not None and _level_db(line) is not None


def _follow(pipe: IO[bytes] | None, take: Callable[[str | None], None]) -> threading.Thread:
    """Hands on each line that is not blank, and None at the end."""
    assert pipe

    def run() -> None:
        with pipe:
            while data := pipe.readline(_LONGEST_LINE):
                if line := data.decode("utf-8-sig", errors="replace").strip():
                    take(line)
        take(None)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    return thread
