"""What a board can say about itself without measuring anything."""

import re
from typing import Any

from idbs_drivers import libiio
from idbs_drivers.array import BoardArray
from idbs_drivers.radio import BoardRadio
from idbs_hw.board import Board
from idbs_hw.errors import Check
from idbs_hw.wording import plural

_ADVISED_FIRMWARE = (0, 39)
# The CN0566's monitor inputs as (channel, nominal volts, the divider in front of it).
_RAILS = ((0, 1.8, 2.0), (1, 3.0, 2.0), (2, 3.3, 2.0), (3, 4.5, 4.01), (5, 5.0, 4.01))
_RAIL_TOLERANCE = 0.1
_HOT_C = 70
# The limits of ADI's production test, on the VCO's tuning voltage and that amplifier's supply.
_AMPLIFIER, _TUNING, _TUNING_DIVIDER = 4, 7, 7.98
_AMPLIFIER_V, _LEAST_TUNING_V, _LEAST_HEADROOM_V = (13, 16), 1, 1


def inspect(board: Board, array: BoardArray, radio: BoardRadio) -> list[Check]:
    # The tuning voltage means something only with the LO where a run would put it.
    lo_hz, _ = board.frequency_plan.tuning_hz(board.carrier_hz)
    radio.move_lo(lo_hz)
    model = radio.connection.attributes.get("hw_model", "an AD936x")
    return [
        libiio.check(),
        Check(
            array.connection.name,
            "ok",
            f"{array.connection.address.uri}, {plural(len(board.chips), 'chip')}",
        ),
        Check(radio.connection.name, "ok", f"{radio.connection.address.uri}, {model}"),
        _firmware(radio.connection.attributes.get("fw_version")),
        Check("receivers", "ok", f"{radio.channels} present, {array.spec.receivers} needed"),
        *_monitor(array.read_monitor(_read_monitor) if board.monitor else None, lo_hz),
    ]


def _firmware(version: str | None) -> Check:
    match = re.match(r"v?([0-9]{1,4})\.([0-9]{1,4})", version or "")
    if not match:
        return Check("firmware", "skip", "the radio does not report a version")
    if (int(match[1]), int(match[2])) < _ADVISED_FIRMWARE:
        return Check("firmware", "warn", str(version), "Update the Pluto to v0.39 or later.")
    return Check("firmware", "ok", str(version))


def _read_monitor(monitor: Any) -> list[float]:
    inputs = [(index, divider) for index, _, divider in _RAILS]
    inputs += [(_AMPLIFIER, _TUNING_DIVIDER), (_TUNING, _TUNING_DIVIDER)]
    volts = [getattr(monitor, f"voltage{index}")() * divider / 1000 for index, divider in inputs]
    return [*volts, monitor.temp0()]


def _monitor(readings: list[float] | None, lo_hz: float) -> list[Check]:
    if readings is None:
        return [
            Check(name, "skip", "no monitor")
            for name in ("supply rails", "temperature", "tuning voltage")
        ]
    *volts, amplifier_v, tuning_v, temperature_c = readings
    pairs = [(found, nominal) for found, (_, nominal, _) in zip(volts, _RAILS, strict=True)]
    rails = ", ".join(f"{found:.2f}" for found, _ in pairs) + " V"
    wrong = [
        f"{nominal} V" for found, nominal in pairs if abs(found / nominal - 1) > _RAIL_TOLERANCE
    ]
    supply = Check("supply rails", "ok", rails)
    if wrong:
        detail = f"{rails}; out of range: {', '.join(wrong)}"
        supply = Check(
            "supply rails", "fail", detail, "Feed the Phaser's own USB-C with 5 V at 3 A."
        )
    heat = Check("temperature", "ok", f"{temperature_c:.0f} °C")
    if temperature_c > _HOT_C:
        heat = Check("temperature", "warn", heat.detail, "Give the board some air.")
    return [supply, heat, _tuning(tuning_v, amplifier_v, lo_hz)]


def _tuning(tuning_v: float, amplifier_v: float, lo_hz: float) -> Check:
    """The board has no lock signal, so this is the only sign of an LO that cannot get there."""
    detail = (
        f"{tuning_v:.1f} V at an LO of {lo_hz / 1e9:g} GHz, from a supply of {amplifier_v:.1f} V"
    )
    if not _AMPLIFIER_V[0] <= amplifier_v <= _AMPLIFIER_V[1]:
        remedy = "That supply should be 13 to 16 V, or the LO may not reach its higher frequencies."
    elif not _LEAST_TUNING_V <= tuning_v <= amplifier_v - _LEAST_HEADROOM_V:
        remedy = "It is at its limit, so the LO may not lock there. Runs fall back to a lower IF."
    else:
        return Check("tuning voltage", "ok", detail)
    return Check("tuning voltage", "warn", detail, remedy)
