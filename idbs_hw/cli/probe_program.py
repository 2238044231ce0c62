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
from collections import deque
from collections.abc import Callable
from typing import IO, Self

from idbs_hw.errors import DeviceError, InputError
from idbs_hw.interrupts import uninterrupted
from idbs_hw.parsing import parse_number, quoted

_LONGEST_LINE, _LAST_LINES, _GRACE_S = 1024, 5, 1.0
_SILENCE = ("nan", "-nan", "-inf", "-infinity", "none")
_PROTOCOL = "For each index that it reads, it must print one level in dB or nan, and flush."


class ProbeProgram:
    """It runs without a shell. Leaving the `with` block ends it, and whatever it started."""

    def __init__(self, command: str, timeout_s: float) -> None:
        self._timeout_s = timeout_s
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
        _follow(self._process.stdout, self._replies.put)
        self._listener = _follow(self._process.stderr, self._note)
        return self

    def __exit__(self, *exception: object) -> None:
        process = self._process
        assert process.stdin
        with uninterrupted():
            # The end of its input lets it tidy up. Then it is asked, and then made, to stop.
            for step in (process.stdin.close, self._terminate):
                with contextlib.suppress(OSError, subprocess.TimeoutExpired):
                    step()
                    process.wait(_GRACE_S)
            with contextlib.suppress(OSError):
                process.kill() if os.name == "nt" else os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def __call__(self, beam: int) -> float:
        assert self._process.stdin
        # A spare line would give every later beam the level of another.
        if not self._replies.empty() and (spare := self._replies.queue[0]) is not None:
            raise self._fault(f"printed {quoted(spare)} unasked")
        with contextlib.suppress(OSError):
            self._process.stdin.write(b"%d\n" % beam)
        try:
            reply = self._replies.get(timeout=self._timeout_s)
        except queue.Empty:
            raise self._fault(
                f"gave no level for beam {beam} in {self._timeout_s:g} s (see --timeout)"
            ) from None
        if reply is None:
            self._listener.join(_GRACE_S)
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._process.wait(_GRACE_S)
            status = self._process.returncode
            ending = "closed its output" if status is None else f"ended with status {status}"
            raise self._fault(f"{ending} at beam {beam}")
        text = re.sub(r"dbm?$", "", reply.lower()).strip()
        try:
            return math.nan if text in _SILENCE else parse_number(text)
        except InputError:
            raise self._fault(f"printed {quoted(reply)} for beam {beam}") from None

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
