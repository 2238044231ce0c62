"""Sending a tone or the pilot, for as long as a `with` block lasts and no longer."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Unpack

import numpy as np

from idbs_hw.api.keywords import applied, public
from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.directions import Direction
from idbs_hw.arrays.wide_beams import flat_beam
from idbs_hw.bench.corrector import Corrector, array_model, measured_model
from idbs_hw.bench.rig import require_if
from idbs_hw.bench.settings import BenchKeywords, BenchSettings
from idbs_hw.device import Device, Transmitter
from idbs_hw.dsp import zadoff_chu
from idbs_hw.errors import InputError
from idbs_hw.interrupts import termination_as_interrupt, uninterrupted
from idbs_hw.limits import require_range
from idbs_hw.mixer import Mixer
from idbs_hw.numeric import Complexes, carrier
from idbs_hw.parsing import quoted

LOW_GAIN_DB = -40.0
_RMS = 0.25
_BUFFER_SAMPLES = 4096
# The tone goes out beside the radio's own LO leakage, not on top of it.
_TONE_CYCLES_PER_SAMPLE = 1 / 8


@public
@contextmanager
def transmit(
    device: Device,
    bench: BenchSettings | None = None,
    angle_deg: float | None = None,
    gain_db: float = LOW_GAIN_DB,
    output: str | None = None,
    elevation_deg: float | None = None,
    **options: Unpack[BenchKeywords],
) -> Iterator[float]:
    """Transmit at `frequency_hz` or the board's carrier, and yield that frequency.

    The beam points at `angle_deg` and a panel's `elevation_deg`, or else is wide over the bench's
    sector. It is muted on every way out of the block, SIGINT and SIGTERM included. A Phaser's
    `output` is out1 or out2, and it can receive meanwhile.
    """
    bench = applied(options, bench, BenchSettings())
    transmitter = require_transmitter(device, bench, gain_db)
    outputs = getattr(transmitter, "outputs", ())
    if output is not None and output not in outputs:
        choices = f"Give {' or '.join(outputs)}." if outputs else "Only a Phaser has a choice."
        raise InputError(f"This board has no transmit connector {quoted(output)}. {choices}")
    if outputs:
        vars(transmitter)["output"] = output
    frequency_hz = centre_hz = bench.frequency_hz or device.carrier_hz
    weights, bearing = None, None
    if angle_deg is not None or elevation_deg is not None:
        bearing = angle_deg or 0.0, elevation_deg or 0.0
    if transmitter.through_array:
        weights = _beam(device, bench, frequency_hz, bearing)
    elif bearing:
        raise InputError(
            "This board transmits from an SMA output, not a beam. Leave out the angle."
        )
    if bench.pilot:
        waveform = np.resize(zadoff_chu.waveform(), _BUFFER_SAMPLES)
    else:
        waveform = carrier(_TONE_CYCLES_PER_SAMPLE, _BUFFER_SAMPLES)
        centre_hz -= _TONE_CYCLES_PER_SAMPLE * device.radio.sample_rate_hz
    if device.mixer:
        device.mixer.wanted_hz = _known_if_hz(device, device.mixer, bench, centre_hz)
    with termination_as_interrupt():
        try:
            transmitter.start(centre_hz, _RMS * waveform, gain_db, weights)
            yield frequency_hz
        finally:
            with uninterrupted():
                transmitter.mute()


def require_transmitter(device: Device, bench: BenchSettings, gain_db: float) -> Transmitter:
    require_range("The transmit gain in dB", gain_db, -80, 0)
    if device.traits.is_users_code or device.traits.is_stream:
        raise InputError("This device only receives. Transmit with your radio's own software.")
    if device.transmitter is None:
        raise InputError("This device cannot transmit. Its board file needs a `transmit` section.")
    low, high = device.band_hz
    if bench.frequency_hz is not None and not low <= bench.frequency_hz <= high:
        raise InputError(
            f"{bench.frequency_hz / 1e9:g} GHz is outside the board's band. "
            f"Transmit between {low / 1e9:g} and {high / 1e9:g} GHz."
        )
    return device.transmitter


def _known_if_hz(
    device: Device, mixer: Mixer, bench: BenchSettings, centre_hz: float
) -> float | None:
    """Nothing shows that a transmitter is mute, so it takes an IF that has been seen to work."""
    if bench.if_hz:
        require_if(device, bench.if_hz, centre_hz)
    calibration = bench.calibration_from(device.memory)
    return bench.if_hz or (
        mixer.if_of(calibration) if calibration else device.memory.last_source().if_hz
    )


def _beam(
    device: Device, bench: BenchSettings, frequency_hz: float, bearing: tuple[float, float] | None
) -> Complexes:
    spec = device.array.spec
    model = array_model(spec, frequency_hz, measured_model(spec, bench.response))
    if bearing is None:
        sector = Aperture.ideal(model, bench.sector_deg, True, bench.elevation_sector_deg)
        weights = flat_beam(model, sector.span, phase_only=True)
    else:
        weights = model.steer(Direction.checked(model, bearing, "The").position(model))
    return Corrector(spec, bench.calibration_from(device.memory), bench.equalise).command(weights)
