"""The one thread that owns the device. It runs one action at a time, and outlasts the device."""

import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Self

from idbs_hw.bench.settings import BenchSettings
from idbs_hw.device import Device
from idbs_hw.errors import CallbackError, DeviceError, IdbsError, InputError
from idbs_hw.recording.reader import Recording
from idbs_hw.recording.replay import Player
from idbs_hw.web import results
from idbs_hw.web.actions import Actions, Choices
from idbs_hw.web.commands import Commands
from idbs_hw.web.live import sweep
from idbs_hw.web.live.instrument import Instrument
from idbs_hw.web.live.tap import CancelledError, Tap
from idbs_hw.web.messages import Request, SceneChange
from idbs_hw.web.orders import Orders
from idbs_hw.web.recording import RecordingBrowser
from idbs_hw.web.room import Room
from idbs_hw.web.state import State
from idbs_hw.web.wording import for_page, stopped
from idbs_sim.backend import SimulatedDevice

_IDLE_S, _RETRY_S, _CLOSING_S = 0.1, 1.0, 30
_NO_RUNS = "steer", "stop", "pattern"


class Worker:
    """`watchers` is the number of open tabs. With none, an idle bench is left alone."""

    def __init__(
        self,
        open_device: Callable[[], AbstractContextManager[Device]],
        bench: BenchSettings,
        interval_s: float,
        arguments: str,
    ) -> None:
        self.state, self.watchers = State(), 0
        self._open_device, self._choices = open_device, Choices(bench)
        self._interval_s, self._arguments = interval_s, arguments
        self._room: Room | None = None
        self.orders = Orders(self.state)
        self._closing, self._tried = False, threading.Event()
        self._bad_input: InputError | None = None
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        """A device string that is wrong is refused here. One that is unreachable is waited for."""
        # The page is useful before any click, since it starts by aligning.
        self.orders.add(Request(action="align"))
        self._thread.start()
        while not self._tried.wait(0.1):
            pass
        if self._bad_input:
            raise self._bad_input
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing = True
        self.orders.add(Request(action="stop"))
        self._thread.join(_CLOSING_S)

    def submit(self, request: Request) -> None:
        if request.action == "freeze":
            sweep.freeze(self.state)
        elif request.action == "clear":
            self.state.put("frozen", [])
        else:
            if request.action not in (None, *_NO_RUNS):
                self.state.put("note", None)
            self.orders.add(request)

    def change_scene(self, change: SceneChange) -> None:
        if (room := self._room) is None:
            raise InputError("Only a simulator or a twin has a scene to change.")
        room.change(change)
        # What a scan found is of the room as it was.
        self.state.put("paths", None)
        if change.model_fields_set & {"source_deg", "source_elevation_deg"}:
            self._offer_the_sources_direction(room)
        self._show_scene()

    def _run(self) -> None:
        while not self._closing:
            try:
                with self._open_device() as device:
                    self._serve(device)
            except IdbsError as error:
                if isinstance(error, InputError) and not self._tried.is_set():
                    self._bad_input, self._closing = error, True
                self._room = None
                self.orders.resume()
                self.state.put("link", {"connected": False, "fault": for_page(str(error))})
                for stale in ("reading", "level", "paths", "air", "activity"):
                    self.state.put(stale, None)
            finally:
                self._tried.set()
            if not self._closing and self.orders.changed.wait(_RETRY_S):
                self.orders.changed.clear()

    def _serve(self, device: Device) -> None:
        """Until closing, or until the device fails in a way that only reopening can mend."""
        orders, state = self.orders, self.state
        tap = Tap(device, state, lambda: self._closing or orders.interruption())
        if isinstance(tap.bare.journal, Player):
            state.put("device", results.of_device(device))
            self._browse(tap.bare.journal.recording)
            return
        self._room = room = Room(tap.bare) if isinstance(tap.bare, SimulatedDevice) else None
        if room:
            self._offer_the_sources_direction(room)
        instrument = Instrument(tap, state, self._choices.bench)
        commands = Commands(self._arguments, room)
        actions = Actions(instrument, orders, self._choices, commands, self._pause)
        if self._choices.aim != "steer":
            orders.show_beam(instrument.latched.controls)
        self._show_connected()
        while not self._closing:
            if request := orders.take():
                self._perform(request, actions, instrument)
                continue
            wait_s = _RETRY_S
            with self._reporting():
                wait_s = 0 if self.watchers and actions.idle() else _IDLE_S
            self._show_scene()
            orders.changed.wait(wait_s)

    def _browse(self, recording: Recording) -> None:
        """A recording answers only what it was asked, so nothing is run on it."""
        browser = RecordingBrowser(recording, self.state, self._choices.bench, self._arguments)
        self.orders.add(Request(action="browse", capture=len(recording.segments) - 1))
        while not self._closing:
            if (request := self.orders.take()) is None:
                self.orders.changed.wait(_RETRY_S)
            elif request.action == "browse":
                with self._reporting():
                    browser.show(self.orders.controls.capture)
                self._show_connected()

    def _perform(self, request: Request, actions: Actions, instrument: Instrument) -> None:
        state, action = self.state, request.action
        if action is None or action == "browse":
            return
        if action not in _NO_RUNS:
            state.put("activity", "align" if action == "follow" else action)
            for stale in ("notices", "progress", "level", "paths", "search"):
                state.put(stale, None)
        with self._reporting():
            try:
                with instrument.lent():
                    getattr(actions, action)(request)
            except CancelledError:
                state.put("note", stopped(action, self.orders.interruption()))
            finally:
                self.orders.show_beam(instrument.latched.controls)
        if (reading := action == "track" and state.get("reading")) and "update" in reading:
            state.put("reading", reading | {"state": "stopped"})
        state.put("activity", None)

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        """Show a failure on the page, unless the device must be opened again."""
        try:
            yield
        except IdbsError as error:
            if isinstance(error, DeviceError) and error.checks:
                raise
            if isinstance(error, CallbackError):
                print(error.users_traceback, file=sys.stderr)
            results.notify(self.state, "fault", [str(error)])
            if not isinstance(error, InputError):
                self.state.put("latest", None)
        except Exception as error:
            # The page must outlive a bug in one action.
            traceback.print_exc()
            text = f"That failed unexpectedly ({error!r}). Please report what the terminal shows."
            results.notify(self.state, "fault", [text])

    def _pause(self) -> None:
        self._show_scene()
        if self.orders.changed.wait(self._interval_s):
            self.orders.changed.clear()
        if self._closing or self.orders.interruption():
            raise CancelledError

    def _offer_the_sources_direction(self, room: Room) -> None:
        """A simulated source's direction is known, so Calibrate starts with it."""
        scene = room.describe()
        self.orders.set_controls(
            calibration_deg=scene["source_deg"],
            calibration_elevation_deg=scene["source_elevation_deg"],
        )

    def _show_connected(self) -> None:
        self._show_scene()
        self.state.put("link", {"connected": True, "fault": None})
        self._tried.set()

    def _show_scene(self) -> None:
        self.state.put("scene", self._room and self._room.describe)
