"""A user's functions behind Array and Radio. Whatever goes wrong in one is put down to it."""

import sys
import threading
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Sequence
from contextlib import nullcontext, redirect_stdout
from typing import Any

import numpy as np

from idbs_hw.arrays.spec import ArraySpec
from idbs_hw.arrays.steering import is_pencil
from idbs_hw.device import USABLE_SHARE
from idbs_hw.dsp.full_scale import Scaler
from idbs_hw.errors import CallbackError, DeviceError, InputError
from idbs_hw.habits import Wait
from idbs_hw.numeric import Complexes, amplitude_from_db
from idbs_hw.parsing import quoted
from idbs_hw.readings.paced import after_waits
from idbs_hw.selection.readings import as_level_db
from idbs_hw.tables.cells import is_no_reading

# Captures in a row that may be the same through different weights.
_MOST_REPEATS = 2
# Where half of the samples are zero, so many in a row come once in four billion tries.
_LEAST_TAIL = 32


def describe(error: BaseException) -> str:
    """What was raised, and the line of the user's function that it came through."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    frames = [each for each in frames if not each.filename.startswith("<frozen")]
    where = f" at {frames[0].filename}, line {frames[0].lineno}" if frames else ""
    return f"{type(error).__name__}{where}: {str(error)[:300].rstrip('.')}."


class CallbackArray:
    """`function` is the user's `set_weights`, or `steer` for an array that only steers.

    It also makes every other call, so that any fault leaves the array in a known state.
    """

    def __init__(self, spec: ArraySpec, function: Callable[..., object]) -> None:
        self.spec, self._function = spec, function
        self.weights: Complexes = np.zeros(0)

    def load(self, weights: Complexes) -> None:
        if self.spec.only_steers and not is_pencil(self.spec.as_grid(weights)):
            raise InputError(
                "This needs a beam that is not a pencil, and this array only steers. Leave out "
                "whatever shapes the beam, and search with idbs, posterior or a sweep."
            )
        realised = self.spec.realise(weights).astype(complex)
        # Rounding must not take a weight over 1.
        self.weights = realised / np.maximum(np.abs(realised) * (1 + 1e-15), 1)
        if not self.spec.only_steers:
            self.call("set_weights", self._function, *self._arguments())
            return
        angles_deg = self._arguments()
        remedy = " If it cannot steer to ({:g}°, {:g}°), give steer_limits_deg.".format(*angles_deg)
        self.call("steer", self._function, *angles_deg, remedy=remedy)

    def _arguments(self) -> list[Any]:
        if not self.spec.steering:
            return [self.weights.copy()]
        angles_deg = self.spec.steering.angles_deg(self.spec.as_grid(self.weights))
        return [round(float(each), 3) + 0.0 for each in angles_deg]

    def call(
        self, name: str, function: Callable[..., Any], *arguments: object, remedy: str = ""
    ) -> Any:
        # Standard output is for results. Only the main thread may move it, as it prints those.
        is_main = threading.current_thread() is threading.main_thread()
        try:
            with redirect_stdout(sys.stderr) if is_main else nullcontext():
                return function(*arguments)
        except Exception as error:
            message = f"Your {name} function raised {describe(error)} {self._park()}{remedy}"
            raise CallbackError(message) from error

    def fault(self, message: str) -> DeviceError:
        return DeviceError(f"{message} {self._park()}")

    def _park(self) -> str:
        self.weights = np.full(self.spec.elements, not self.spec.has_gain_control, complex)
        try:
            self._function(*self._arguments())
        except Exception:
            return "The array could not be reset, so its weights are not known."
        if self.spec.has_gain_control:
            return "The array has been switched off."
        if self.spec.only_steers:
            return "The array now points straight ahead."
        return "Every phase has been set to 0."


class _CallbackRadio(ABC):
    gain_range_db = 0.0, 0.0

    def __init__(self, array: CallbackArray, sample_rate_hz: float) -> None:
        self._array, self.sample_rate_hz = array, sample_rate_hz
        self.bandwidth_hz = USABLE_SHARE * sample_rate_hz
        self._setters: dict[str, Callable[[float], object] | None] = {}
        self._settings: dict[str, float] = {}

    @abstractmethod
    def capture(self, samples: int) -> Complexes: ...

    def captures(self, samples: int, waits: Sequence[Wait]) -> Generator[Complexes, None, None]:
        return after_waits(self.capture, samples, waits)

    def tune(self, centre_hz: float) -> None:
        self._set("tune", centre_hz)

    def set_gain(self, gain_db: float) -> None:
        self._set("set_gain", gain_db)

    def restore(self) -> None:
        settings, self._settings = self._settings, {}
        for name, value in settings.items():
            self._set(name, value)

    def _set(self, name: str, value: float) -> None:
        if (setter := self._setters.get(name)) and self._settings.get(name) != value:
            self._array.call(name, setter, float(value))
            self._settings[name] = value


class CaptureRadio(_CallbackRadio):
    def __init__(
        self,
        array: CallbackArray,
        capture: Callable[[int], object],
        sample_rate_hz: float,
        full_scale: float | None,
        tune: Callable[[float], object] | None,
        set_gain: Callable[[float], object] | None,
        gain_range_db: tuple[float, float],
    ) -> None:
        super().__init__(array, sample_rate_hz)
        self._capture, self._scaler = capture, Scaler(full_scale)
        self._setters = {"tune": tune, "set_gain": set_gain}
        if set_gain:
            self.gain_range_db = gain_range_db
        self._last: tuple[Complexes, Complexes] = np.zeros(0), np.zeros(0)
        self._repeats = 0

    def capture(self, samples: int) -> Complexes:
        """Some drivers leave zeros where samples did not come in time, so it then asks for more."""
        for asked in (samples, 2 * samples, 4 * samples):
            iq = self._checked(self._array.call("capture", self._capture, asked), asked)
            if (filled := _filled(iq)) >= samples:
                self._require_alive(iq[:, :256].copy())
                return self._scaler(iq[:, :samples])
        raise self._array.fault(
            f"Your capture function returned only zeros after sample {filled} of {asked}, as when "
            "a driver's read comes back short. Have it read again until the buffer is full."
        )

    def _checked(self, returned: Any, samples: int) -> Complexes:
        receivers, fault = self._array.spec.receivers, self._array.fault
        try:
            iq = np.atleast_2d(returned)
        except (TypeError, ValueError):
            iq = np.zeros(0, object)
        if iq.dtype.kind != "c":
            found = f"{iq.dtype} values" if iq.dtype.kind in "fiu" else quoted(returned)
            raise fault(f"Your capture function returned {found}. Return complex samples, I + jQ.")
        if iq.shape != (receivers, samples):
            wanted = f"({samples},)" if receivers == 1 else f"({receivers}, {samples})"
            raise fault(
                f"Your capture function returned the shape {np.shape(returned)} when asked for "
                f"{samples} samples. Return {wanted}, with one row for each of the `receivers`."
            )
        if not np.isfinite(iq).all():
            raise fault("Your capture function returned NaN or infinity. Return finite samples.")
        return iq

    def _require_alive(self, start: Complexes) -> None:
        (last_start, last_weights), weights = self._last, self._array.weights
        self._last = start, weights
        if not (np.array_equal(start, last_start) and start.any()):
            self._repeats = 0
        elif not np.array_equal(weights, last_weights):
            self._repeats += 1
        if self._repeats >= _MOST_REPEATS:
            raise self._array.fault(
                "The radio is frozen: your capture function returned the very same samples "
                "through different weights. Have it read new ones on each call."
            )


def _filled(iq: Complexes) -> int:
    """How many samples come before any tail of zeros that noise would not have left."""
    if not (iq[:, -_LEAST_TAIL:] == 0).any(axis=0).all():
        return iq.shape[1]
    is_empty = (iq == 0).any(axis=0)
    filled = len(is_empty) - int(is_empty[::-1].argmin())
    # A converter whose noise is under one count gives zeros throughout.
    return filled if is_empty[:filled].mean() < 0.5 else len(is_empty)


class LevelRadio(_CallbackRadio):
    """Every sample of a capture has the amplitude of one reading."""

    def __init__(self, array: CallbackArray, level: Callable[[], object]) -> None:
        super().__init__(array, sample_rate_hz=1e6)
        self._level = level

    def capture(self, samples: int) -> Complexes:
        returned = self._array.call("level", self._level)
        try:
            level_db = as_level_db(returned, "Your level function")
        except InputError:
            level_db = np.nan
        if np.isnan(level_db) or (level_db > 0 and is_no_reading(level_db)):
            raise self._array.fault(
                f"Your level function returned {quoted(returned)}, which is no level. Return a "
                "number in dB that is within the instrument's range, or -inf if nothing is heard."
            )
        return np.full((1, samples), amplitude_from_db(level_db), np.complex64)


class NoRadio(_CallbackRadio):
    """That of a link's sender."""

    def __init__(self, array: CallbackArray) -> None:
        super().__init__(array, sample_rate_hz=1e6)

    def capture(self, samples: int) -> Complexes:
        raise InputError(
            "This device has no way to hear. Give it capture, radio or level, or make it the "
            "--sender of one that has."
        )
