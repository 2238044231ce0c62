"""Pointing the beam by hand."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Unpack

import numpy as np

from idbs_hw.api.keywords import applied, public
from idbs_hw.api.shown import Shown
from idbs_hw.arrays.directions import Direction
from idbs_hw.beamforming.beam_shaper import BeamShaper, Shape
from idbs_hw.beamforming.model_check import about_grating_lobes
from idbs_hw.beamforming.nulling import Null
from idbs_hw.bench.receiver import peak
from idbs_hw.bench.settings import BenchKeywords, BenchSettings
from idbs_hw.device import Device
from idbs_hw.errors import InputError
from idbs_hw.finding import advice
from idbs_hw.notices import Warned
from idbs_hw.numeric import to_db
from idbs_hw.parsing import quoted
from idbs_hw.procedures.alignment import Sky, latched, pattern_db, sky_db
from idbs_hw.procedures.runner import Runner
from idbs_hw.recording.outcomes import kept
from idbs_hw.wording import direction_text


@dataclass(frozen=True, repr=False)
class Steered(Shown, Warned):
    """`phases_deg` and `gains_db` are as latched. The beam is the plain sum of the receivers.

    `peak_dbfs` is the largest sample of one capture through it.
    """

    angle_deg: float
    taper: str
    frequency_hz: float
    phases_deg: tuple[float, ...]
    gains_db: tuple[float, ...]
    nulls: tuple[Null, ...]
    peak_dbfs: float
    evidence: str
    warnings: tuple[str, ...]
    field_deg: tuple[float, float]
    pattern_db: tuple[float, ...]
    elevation_deg: float | None = None
    sky_db: Sky | None = None


@dataclass(frozen=True)
class _Request(Shape):
    angle_deg: float = 0.0
    elevation_deg: float = 0.0


@public
@kept(Steered)
def steer(
    device: Device,
    angle_deg: float = 0.0,
    bench: BenchSettings | None = None,
    taper: str = "uniform",
    off: Sequence[int] = (),
    elevation_deg: float = 0.0,
    *,
    element_gains_db: Sequence[float] = (),
    element_phases_deg: Sequence[float] = (),
    phase_bits: int | None = None,
    computed_for_hz: float | None = None,
    difference: bool = False,
    **options: Unpack[BenchKeywords],
) -> Steered:
    """Latch a beam with any `nulls`. `Shape` explains the rest. No source is needed."""
    if not isinstance(angle_deg, Real):
        raise InputError(f"angle_deg is {quoted(angle_deg)}. Give the angle next after the device.")
    asked = _Request(
        taper,
        tuple(off),
        tuple(element_gains_db),
        tuple(element_phases_deg),
        phase_bits,
        computed_for_hz,
        difference,
        angle_deg,
        elevation_deg,
    )
    asked = device.journal.settle("steer", asked)
    runner = Runner(device, applied(options, bench, BenchSettings()))
    rig, frequency_hz = runner.rig, runner.finder.likeliest_hz
    aperture = rig.aperture(frequency_hz)
    direction = Direction.checked(aperture.model, (asked.angle_deg, asked.elevation_deg), "The")
    shaper = BeamShaper(rig, frequency_hz, asked)
    position = direction.position(aperture.model)
    if shaper.costs_too_much(position):
        raise InputError(
            f"The nulls are too close to a beam at {direction_text(direction)}, or too many: "
            "they would cost it over 6 dB. Move them further off, or give fewer."
        )
    weights = shaper.beam(position)
    runner.finder.listen_at(frequency_hz)
    iq = runner.receiver.capture(weights, rig.settings.samples)
    phases_deg, gains_db = latched(rig.spec, rig.corrector.command(weights))
    acting = rig.corrector.acting(weights) * shaper.gains / np.sum(shaper.gains)
    return Steered(
        angle_deg=asked.angle_deg,
        taper=asked.taper,
        frequency_hz=round(frequency_hz),
        phases_deg=phases_deg,
        gains_db=gains_db,
        nulls=tuple(map(Null.towards, shaper.nulls)),
        peak_dbfs=round(float(to_db(peak(iq) ** 2)), 1),
        evidence=device.evidence,
        warnings=(
            *advice.about_calibration(rig, frequency_hz),
            *about_grating_lobes(aperture, position),
        ),
        field_deg=aperture.model.field_deg,
        pattern_db=pattern_db(aperture.model, acting, direction.elevation_deg),
        elevation_deg=direction.elevation_deg,
        sky_db=sky_db(aperture.model, acting),
    )
