"""What the tabs have asked for and the worker has yet to do, and which request interrupts which."""

import threading
from typing import Any

from idbs_hw.web.messages import BeamControls, Controls, Request
from idbs_hw.web.state import State

# These set something that lasts, and all other actions are runs.
_SETTINGS = ("steer", "pick", "browse", "pattern", "stop")
# These wait for the running action to end, unless it is the one that they name.
_PATIENT = {"follow": "follow", "pattern": "track"}


class Orders:
    """The server's thread adds requests, and the worker's takes them. `changed` wakes it."""

    def __init__(self, state: State) -> None:
        self.controls, self.changed = Controls(), threading.Event()
        self._state, self._lock = state, threading.RLock()
        self._waiting: list[Request] = []
        self._running: str | None = None
        self._is_seen_through = False
        self.set_controls()

    @property
    def is_idle(self) -> bool:
        with self._lock:
            return not (self._waiting or self._running)

    def add(self, request: Request) -> None:
        action, changes = request.action, request.changes
        with self._lock:
            self.set_controls(**changes)
            is_tracking = self._running == "track" and not self.interruption()
            if changes.keys() & BeamControls.model_fields.keys() and action != "steer":
                self._queue(Request(action="steer"))
            if action and not self._adds_nothing(action):
                self._queue(request)
            if is_tracking and (action == "pick" or "rejects" in changes):
                self._queue(Request(action="track"))

    def _adds_nothing(self, action: str) -> bool:
        """A second press of a running action's button, or following while tracking does that."""
        if self._is_seen_through or self.interruption():
            return False
        is_repeat = action == self._running and action not in (*_SETTINGS, "follow")
        return is_repeat or (action, self._running) == ("follow", "track")

    def _queue(self, request: Request) -> None:
        """It replaces a waiting request of its own kind. Any but a patient one replaces a run."""
        replaced = {request.action}
        if request.action not in _PATIENT:
            replaced |= {each.action for each in self._waiting if each.action not in _SETTINGS}
        if request.action == "stop":
            replaced.add("pattern")
        self._waiting = [*(each for each in self._waiting if each.action not in replaced), request]
        self.changed.set()

    def take(self) -> Request | None:
        """The next request, which is then the running one."""
        with self._lock:
            request = self._waiting.pop(0) if self._waiting else None
            self._running = request.action if request else None
            self._is_seen_through = self._running in ("steer", "browse")
            self.changed.clear()
            return request

    def interruption(self) -> str | None:
        """The waiting action that the running one must give way to. Idle work gives way to any."""
        if self._is_seen_through:
            return None
        running, waiting = self._running, [str(each.action) for each in self._waiting]
        if running == "pick":
            waiting = [action for action in waiting if action in ("pick", "stop")]
        elif running:
            waiting = [action for action in waiting if _PATIENT.get(action, running) == running]
        return next(iter(waiting), None)

    def see_through(self) -> None:
        """The running action has changed the bench, and from here on must not be stopped."""
        self._is_seen_through = True

    def resume(self) -> None:
        """After a device fault, track again or else aim again, unless something newer waits."""
        with self._lock:
            if not self._waiting:
                self._waiting = [Request(action="track" if self._running == "track" else "follow")]
            self._running, self._is_seen_through = None, False

    def set_controls(self, **changes: Any) -> None:
        with self._lock:
            self.controls = self.controls.model_copy(update=changes)
            self._state.put("controls", self.controls)

    def show_beam(self, beam: BeamControls) -> None:
        """Have the controls describe this beam, unless a tab has just asked for another."""
        with self._lock:
            if all(each.action != "steer" for each in self._waiting):
                self.set_controls(**{key: getattr(beam, key) for key in BeamControls.model_fields})
