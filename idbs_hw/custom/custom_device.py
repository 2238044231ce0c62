"""custom_device: any beamformer and any radio, from a function that sets the weights."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import Any

import numpy as np

from idbs_hw.arrays.spec import NO_GAIN_CONTROL, ArraySpec
from idbs_hw.arrays.steering import Steering
from idbs_hw.backends import DeviceRequest
from idbs_hw.custom.callbacks import CallbackArray, CaptureRadio, LevelRadio, NoRadio
from idbs_hw.device import Device, Stream, Traits
from idbs_hw.errors import InputError
from idbs_hw.habits import Wait
from idbs_hw.limits import MAX_ELEMENTS, MAX_RECEIVERS, require_range
from idbs_hw.memory import Memory
from idbs_hw.numeric import SPEED_OF_LIGHT_M_S, Complexes
from idbs_hw.parsing import quoted
from idbs_hw.readings.paced import PacedRadio

_SPACINGS_WAVELENGTHS = (0.02, 50)


def custom_device(
    *,
    set_weights: Callable[[Complexes], object] | None = None,
    steer: Callable[[float, float], object] | None = None,
    carrier_hz: float,
    columns: int | None = None,
    rows: int = 1,
    spacing_m: float | None = None,
    row_spacing_m: float | None = None,
    positions_m: Sequence[Sequence[float]] | None = None,
    steer_limits_deg: tuple[float, float] | None = None,
    capture: Callable[[int], object] | None = None,
    radio: str | None = None,
    level: Callable[[], object] | None = None,
    sample_rate_hz: float | None = None,
    phase_bits: int | None = None,
    phase_only: bool = False,
    receivers: Sequence[int] | None = None,
    tune: Callable[[float], object] | None = None,
    set_gain: Callable[[float], object] | None = None,
    gain_range_db: tuple[float, float] = (0, 60),
    full_scale: float | None = None,
    inverted: bool = False,
    settle_s: float = 0,
    discard: int = 0,
    timeout_s: float = DeviceRequest.timeout_s,
    name: str | None = None,
) -> Device:
    """A device from your own functions: `set_weights` or `steer`, and a way to hear, which is one
    of `capture`, `radio` and `level`. The sender of a link needs none.

    `set_weights(weights)` takes a complex weight of size at most 1 for each element, row by row.
    It returns once they act. The beam's output is sum(weight * signal), with no conjugate. An
    element at (x, y) hears exp(-2πj (x sin a cos e + y sin e) / λ) from azimuth a and elevation e,
    so a beam at a positive azimuth has phases that rise along each row.

    `steer(azimuth_deg, elevation_deg)` is for an array that forms its own pencil beams. It is never
    asked for more than the azimuth and the elevation in `steer_limits_deg`, to either side.

    `capture(count)` returns new samples as [count] or [receivers, count], centred on the carrier.
    `radio` is "zmq:tcp://HOST:PORT", a GNU Radio ZMQ PUB Sink. Both need `sample_rate_hz`.
    `level()` returns a new reading in dB, on any reference. `inverted` says that the samples'
    spectrum is mirrored, as behind an LO that is above the carrier.

    A radio that is late is found out, and waited for. To say so beforehand, give `settle_s` to
    wait after each change of beam, or the samples or readings to `discard` after it.
    """
    functions = {"set_weights": set_weights, "steer": steer, "capture": capture, "level": level}
    for key, function in (functions | {"tune": tune, "set_gain": set_gain}).items():
        if function is not None and not callable(function):
            raise InputError(f"{key} is {quoted(function)}. Give the function, without calling it.")
    if (setter := set_weights or steer) is None or (set_weights and steer):
        raise InputError("Give exactly one way to set the beam: set_weights or steer.")
    ways_to_hear = sum(each is not None for each in (capture, radio, level))
    if ways_to_hear > 1:
        raise InputError("Give only one way to hear: capture, radio or level.")
    if capture is None and (tune or set_gain or full_scale):
        raise InputError("tune, set_gain and full_scale go only with capture. Leave them out.")
    _require_number("carrier_hz", carrier_hz, 1e6, 1e12)
    _require_number("timeout_s", timeout_s, 0.05, 600)
    layout = _layout(columns, rows, spacing_m, row_spacing_m, positions_m, carrier_hz)
    spec = _spec(layout, receivers, phase_bits, phase_only)
    _require_spacing("The closest spacing", spec.spacing_m, carrier_hz)
    if steer:
        spec = _steering_itself(spec, steer_limits_deg or (90, 90), carrier_hz)
    elif steer_limits_deg is not None:
        raise InputError("steer_limits_deg goes only with steer. Leave it out.")

    callbacks = CallbackArray(spec, setter)
    stated = Wait.stated(settle_s, discard, reads_levels=level is not None)
    stream: Stream | None = None
    if not ways_to_hear:
        if discard:
            raise InputError("A device that does not hear has nothing to discard. Give settle_s.")
        hearing = PacedRadio(callbacks, NoRadio(callbacks), stated)
    elif level:
        if spec.receivers > 1:
            raise InputError("A level is that of one receiver. Leave out receivers.")
        hearing = PacedRadio(callbacks, LevelRadio(callbacks, level), stated, reads_levels=True)
    elif capture:
        rate_hz = _require_number("sample_rate_hz", sample_rate_hz, 1e4, 1e10)
        if full_scale is not None:
            _require_number("full_scale", full_scale, 1e-12, 1e12)
        lowest_db = _require_number("The lowest gain", gain_range_db[0], -100, 100)
        gains_db = lowest_db, _require_number("The highest gain", gain_range_db[-1], lowest_db, 150)
        feed = CaptureRadio(callbacks, capture, rate_hz, full_scale, tune, set_gain, gains_db)
        hearing = PacedRadio(callbacks, feed, stated, is_mirrored=inverted)
    else:
        from idbs_hw.streams.late_radio import LateRadio

        hearing = stream = LateRadio(
            callbacks, str(radio), sample_rate_hz, timeout_s, inverted, stated
        )
    reach_hz = hearing.bandwidth_hz / 2
    return Device(
        arguments="--device py:FILE",
        board="custom",
        evidence="custom",
        array=hearing,
        radio=hearing,
        carrier_hz=carrier_hz,
        band_hz=(max(carrier_hz - reach_hz, 1), carrier_hz + reach_hz),
        memory=Memory(name and f"custom-{name}"),
        needs_calibration=not spec.only_steers,
        stream=stream,
        pacing=hearing,
        traits=Traits(
            is_tunable=tune is not None,
            has_full_scale=full_scale is not None,
            reads_levels=level is not None,
            is_stream=stream is not None,
            is_users_code=True,
        ),
    )


def _layout(
    columns: Any, rows: Any, spacing_m: Any, row_spacing_m: Any, positions_m: Any, carrier_hz: float
) -> tuple[int, dict[str, Any]]:
    """The number of elements, and the arguments of an ArraySpec that place them."""
    if positions_m is not None:
        if columns or spacing_m or row_spacing_m or rows != 1:
            raise InputError("positions_m places every element. Leave out the grid's arguments.")
        elements = len(positions_m) if hasattr(positions_m, "__len__") else 0
        return elements, {"positions_m": positions_m}
    for key, count in (("columns", columns), ("rows", rows)):
        _require_number(key, count, 1, MAX_ELEMENTS, Integral)
    _require_spacing("spacing_m", spacing_m, carrier_hz)
    if row_spacing_m is not None:
        _require_spacing("row_spacing_m", row_spacing_m, carrier_hz)
    return columns * rows, {"spacing_m": spacing_m, "rows": rows, "row_spacing_m": row_spacing_m}


def _spec(
    layout: tuple[int, dict[str, Any]], receivers: Any, phase_bits: Any, phase_only: bool
) -> ArraySpec:
    elements, places = layout
    require_range("The number of elements", elements, 2, MAX_ELEMENTS)
    wiring = (0,) * elements if receivers is None else receivers
    is_list = hasattr(wiring, "__len__") and len(wiring) == elements
    if not (is_list and set(wiring) == set(range(min(len(set(wiring)), MAX_RECEIVERS)))):
        raise InputError(
            f"For receivers, list the receiver of each of the {elements} elements. Count from 0, "
            f"with no gaps, up to {MAX_RECEIVERS - 1}."
        )
    if phase_bits is not None:
        _require_number("phase_bits", phase_bits, 2, 32, Integral)
    make = ArraySpec.at_positions if "positions_m" in places else ArraySpec
    return make(
        tuple(map(int, wiring)),
        phase_step_deg=360 / 2**phase_bits if phase_bits else 0.0,
        gain_curve=NO_GAIN_CONTROL if phase_only else None,
        **places,
    )


def _steering_itself(spec: ArraySpec, limits_deg: Any, carrier_hz: float) -> ArraySpec:
    if spec.positions_m or spec.phase_step_deg or spec.receivers > 1:
        raise InputError(
            "An array that only steers has one output, and its grid tells only how wide its beams "
            "are. Give columns, rows and spacing_m, and no positions_m, phase_bits or receivers."
        )
    if np.shape(limits_deg) != (2,):
        raise InputError(
            "For steer_limits_deg, give the widest azimuth and elevation, as (60, 45)."
        )
    angle_deg = _require_number("The widest azimuth", limits_deg[0], 1, 90)
    elevation_deg = _require_number("The widest elevation", limits_deg[1], spec.rows > 1, 90)
    per_metre = carrier_hz / SPEED_OF_LIGHT_M_S
    pitches = spec.spacing_m * per_metre, (spec.row_spacing_m or spec.spacing_m) * per_metre
    steering = Steering(pitches, (angle_deg, elevation_deg * (spec.rows > 1)))
    return replace(spec, steering=steering, gain_curve=NO_GAIN_CONTROL)


def _require_spacing(key: str, value: Any, carrier_hz: float) -> None:
    wavelengths = _require_number(key, value, 1e-6, 1e6) * carrier_hz / SPEED_OF_LIGHT_M_S
    if not _SPACINGS_WAVELENGTHS[0] <= wavelengths <= _SPACINGS_WAVELENGTHS[1]:
        raise InputError(
            f"{key} is {wavelengths:.3g} wavelengths. Give it in metres, and for carrier_hz give "
            "the frequency at the antenna, in hertz."
        )


def _require_number(
    key: str, value: Any, lowest: float, highest: float, kind: type = Real
) -> float:
    if not isinstance(value, kind):
        found = "missing" if value is None else quoted(value)
        raise InputError(f"{key} is {found}. Give a {'whole ' * (kind is Integral)}number.")
    number: Any = value
    require_range(key, number, lowest, highest)
    return float(number)
