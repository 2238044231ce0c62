"""The one thread that owns the device. It runs one action at a time, and outlasts the device."""

import contextlib
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager
from typing import Self

from idbs_hw.bench.settings import BenchSettings
from idbs_hw.device import Device, Journal
from idbs_hw.errors import CallbackError, DeviceError, IdbsError, InputError
from idbs_hw.web.actions import Actions
from idbs_hw.web.messages import Request, SceneChange
from idbs_hw.web.state import State
from idbs_hw.web.tap import CancelledError, Tap
from idbs_sim.backend import SimulatedDevice
from idbs_sim.scene import Scene

_IDLE_S, _RETRY_S, _CLOSING_S = 0.1, 1.0, 30
_ECHO_DB = -6.0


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
        self._open_device, self._bench = open_device, bench
        self._interval_s, self._arguments = interval_s, arguments
        self._scene: Scene | None = None
        self._lock, self._changed = threading.Lock(), threading.Event()
        # The page is useful before any click, since it starts by aligning.
        self._pending: Request | None = Request(action="align")
        self._last_aim = self._pending
        self._closing, self._tried = False, threading.Event()
        self._bad_input: InputError | None = None
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self) -> Self:
        """A device string that is wrong is refused here. One that is unreachable is waited for."""
        self._thread.start()
        while not self._tried.wait(0.1):
            pass
        if self._bad_input:
            raise self._bad_input
        return self

    def __exit__(self, *exception: object) -> None:
        self._closing = True
        self._changed.set()
        self._thread.join(_CLOSING_S)

    def submit(self, request: Request) -> None:
        """It takes the place of whatever is running or waiting."""
        with self._lock:
            self._pending = request
            self._changed.set()

    def change_scene(self, change: SceneChange) -> None:
        if (scene := self._scene) is None:
            raise InputError("Only a simulator or a twin has a scene to change.")
        given = change.model_fields_set
        if "source_deg" in given:
            scene.move_to(change.source_deg)
        if "source_elevation_deg" in given:
            scene.rearrange(elevation=change.source_elevation_deg)
        if "echo_deg" in given:
            first, others = scene.scenario.paths[:1], scene.scenario.paths[1:]
            level_db = first[0][1] if first else _ECHO_DB
            echo = change.echo_deg, level_db, change.echo_elevation_deg
            scene.rearrange(paths=() if change.echo_deg is None else (echo, *others))
        if "interferer_deg" in given:
            scene.rearrange(
                interferer=change.interferer_deg,
                interferer_elevation=change.interferer_elevation_deg,
            )
        if "snr_db" in given:
            scene.rearrange(snr=change.snr_db)
        if "blocked" in given:
            scene.is_covered = change.blocked
        # What a scan found is of the room as it was.
        self.state.put("paths", None)
        self._show_scene()

    def _run(self) -> None:
        while not self._closing:
            try:
                with self._open_device() as device:
                    self._serve(device)
            except IdbsError as error:
                if isinstance(error, InputError) and not self._tried.is_set():
                    self._bad_input, self._closing = error, True
                self._scene = None
                self.state.put("link", {"connected": False, "fault": str(error)})
                self.state.put("reading", None)
            finally:
                self._tried.set()
            if not self._closing and self._changed.wait(_RETRY_S):
                self._changed.clear()

    def _serve(self, device: Device) -> None:
        """Until closing, or until the device fails in a way that only reopening can mend."""
        tap = Tap(device, self.state, self._changed)
        actions = Actions(tap, self.state, self._bench, self._arguments, self._pause)
        self._scene = device.scene if isinstance(device, SimulatedDevice) else None
        self._show_scene()
        self.state.put("link", {"connected": True, "fault": None})
        self._tried.set()
        while not self._closing:
            with self._lock:
                request, self._pending = self._pending, None
                self._changed.clear()
            try:
                if self._closing:
                    return
                if request:
                    self._perform(actions, request)
                else:
                    self._idle(tap)
            except DeviceError:
                with self._lock:
                    is_tracking = request and request.action == "track"
                    self._pending = self._pending or (
                        request if is_tracking else Request(action="align")
                    )
                raise
            finally:
                self._bench = actions.bench

    def _perform(self, actions: Actions, request: Request) -> None:
        state = self.state
        if request.action == "stop":
            return
        try:
            state.put("notices", [])
            if request.action == "pick":
                actions.choose_frequency(request.frequency)
                request = self._last_aim
            elif request.action in ("align", "null", "track"):
                self._last_aim = request
            if request.action in ("doctor", "calibrate", "scan", "race"):
                state.put("search", None)
            state.put("progress", None)
            state.put(
                "activity", {"action": request.action, "command": actions.command_line(request)}
            )
            getattr(actions, request.action)(request)
        except CancelledError:
            # Only tracking leaves a beam that is worth anything when it is stopped.
            reading = state.get("reading") if request.action == "track" else None
            state.put("reading", reading and reading | {"state": "stopped"})
        except IdbsError as error:
            if isinstance(error, DeviceError) and error.checks:
                raise
            if isinstance(error, CallbackError):
                print(error.users_traceback, file=sys.stderr)
            state.put("notices", [{"kind": "fault", "text": str(error)}])
            if not isinstance(error, InputError):
                for stale in ("reading", "search", "latest"):
                    state.put(stale, None)
        except Exception as error:
            # The page must outlive a bug in one action.
            traceback.print_exc()
            text = f"That failed unexpectedly ({error!r}). Please report what the terminal shows."
            state.put("notices", [{"kind": "fault", "text": text}])
        finally:
            state.put("activity", None)

    def _idle(self, tap: Tap) -> None:
        """Keep the spectrum live through the latched beam."""
        device = tap.device
        # A recording answers only what it was asked, and one in the making must stay replayable.
        if self.watchers and tap.centre_hz and type(device.journal) is Journal:
            with contextlib.suppress(CancelledError):
                if tap.home_hz and tap.home_hz != tap.centre_hz:
                    tap.tune(tap.home_hz)
                if device.buffer and device.buffer.stale:
                    device.buffer.renew()
                tap.capture(self._bench.samples)
            self._show_scene()
        self._changed.wait(_IDLE_S)

    def _pause(self) -> None:
        self._show_scene()
        if self._changed.wait(self._interval_s):
            raise CancelledError

    def _show_scene(self) -> None:
        scene = self._scene
        self.state.put("scene", scene and (lambda: _describe(scene)))


def _describe(scene: Scene) -> dict[str, object]:
    scenario = scene.scenario
    return {
        "source_deg": round(scene.angle_deg, 2),
        "echo_deg": scenario.paths[0][0] if scenario.paths else None,
        "interferer_deg": scenario.interferer,
        "source_elevation_deg": scenario.elevation,
        "echo_elevation_deg": scenario.paths[0][2] if scenario.paths else 0,
        "interferer_elevation_deg": scenario.interferer_elevation,
        "snr_db": scenario.snr,
        "blocked": scene.is_covered or scene.blocked,
    }
