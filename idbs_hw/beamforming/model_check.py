"""Saying when the array's model does not explain what was measured, or explains it twice."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.arrays.directions import Direction
from idbs_hw.arrays.positions import Position
from idbs_hw.bench.rig import Rig
from idbs_hw.fitting.misfit import Departure, departure, stray_power
from idbs_hw.measuring.emitters import Emitter
from idbs_hw.notices import Notice
from idbs_hw.numeric import to_db
from idbs_hw.search.base import Captures
from idbs_hw.wording import direction_text

_WORTH_SAYING_DB = 1.0
# Matched phases gain a decibel from a stray power of 0.26 if it is all in the phases, as on a wrong
# layout, and from 0.5 if it is one echo. One receiver cannot tell those apart from a search's
# captures, and so speaks up sooner. Two have usually measured the wavefront by then.
_LIKELY_STRAY, _SURE_STRAY_ON_ONE_RECEIVER, _SURE_STRAY = 0.24, 0.12, 0.3
_SAID_ALREADY = ("rough_wavefront", "wrong_layout")


def about_grating_lobes(aperture: Aperture, position: Position) -> list[Notice]:
    lobes = [Direction.of(aperture.model, each) for each in aperture.grating_lobes(position)]
    if not lobes:
        return []
    more = f", and {len(lobes) - 1} more" * (len(lobes) > 1)
    statement = f"A grating lobe makes {direction_text(lobes[0])} look the same{more}."
    return [Notice("grating_lobe", statement, "Give a --sector that holds only one of them.")]


def sure_stray(aperture: Aperture, captures: Captures, position: Position) -> float | None:
    """The power that is off the plane wave, over its own, if a pencil beam surely wastes 1 dB."""
    least, likely = stray_power(aperture, captures, position)
    enough = _SURE_STRAY if aperture.receivers > 1 else _SURE_STRAY_ON_ONE_RECEIVER
    return likely if least >= enough and likely >= _LIKELY_STRAY else None


def warn_of_stray_power(rig: Rig, stray: float | None, known: Departure | None) -> None:
    """If a pencil beam leaves over a decibel unused. A `known` departure says so exactly."""
    codes = [getattr(each, "code", "") for each in rig.reporter.warnings]
    if set(codes) & set(_SAID_ALREADY):
        return
    if known:
        if known.gain_db > _WORTH_SAYING_DB:
            rig.reporter.warn(misfit_notice(rig, known))
        return
    if stray is None:
        return
    gain = f"--algorithm wavefront could gain up to {float(to_db(1 + stray)):.0f} dB"
    if "no_calibration" in codes:
        # That is the likeliest cause, and one warning is enough for it.
        place = codes.index("no_calibration")
        said = rig.reporter.warnings[place]
        if isinstance(said, Notice) and "wavefront" not in said:
            rig.reporter.warnings[place] = Notice(
                said.code, said.statement, f"{said.remedy} Without one, {gain}."
            )
        return
    rig.reporter.warn(
        Notice(
            "rough_wavefront",
            "The captures do not fit one plane wave, so the beam is not the best and its direction "
            "is less sure. Multipath, unlike elements or a wrong board file do that.",
            f"Here {gain}. {_how_to_check_layout(rig)}",
        )
    )


def warn_of_layout(rig: Rig, emitter: Emitter) -> None:
    """A matched beam is right on any layout, but its direction is not."""
    if rig.calibration or not rig.device.needs_calibration:
        found = departure(emitter.wavefront, emitter.aperture, skewed=True)
        if found.is_in_phase_alone:
            rig.reporter.warn(_wrong_layout(rig, found))


def misfit_notice(rig: Rig, found: Departure, consequence: str = "") -> Notice:
    """For a measured wavefront that is neither a plane wave nor one with a step in it."""
    if found.is_in_phase_alone:
        return _wrong_layout(rig, found)
    statement = (
        "The wavefront is rough all across the array, as multipath or unlike elements make it. "
        f"{consequence}"
    )
    remedy = "Clear the space around the array, or give a measured --response table."
    if found.gain_db > _WORTH_SAYING_DB:
        remedy = f"Here --algorithm wavefront would gain about {found.gain_db:.0f} dB. {remedy}"
    return Notice("rough_wavefront", statement.strip(), remedy)


def _wrong_layout(rig: Rig, found: Departure) -> Notice:
    statement = (
        f"The elements' levels are even, but their phases are {np.degrees(found.phase_rad):.0f}° "
        "rms from any plane wave. So the elements are not where the board file has them, or the "
        "calibration is stale, and the direction is not to be trusted."
    )
    return Notice("wrong_layout", statement, _how_to_check_layout(rig))


def _how_to_check_layout(rig: Rig) -> str:
    return (
        f"To check the layout, run `idbs-hw doctor {rig.device.arguments}` with the source away "
        "from where it was calibrated."
    )
