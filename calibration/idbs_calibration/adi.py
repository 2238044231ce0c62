"""To and from the four pickles in which ADI's Phaser scripts keep a calibration."""

import pickle
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from idbs_calibration.safe_pickle import read_numbers
from idbs_hw.board import preset
from idbs_hw.calibration import Calibration
from idbs_hw.errors import InputError
from idbs_hw.files.disk import write_atomically
from idbs_hw.files.schema import validate
from idbs_hw.mixer import ADI_IF_HZ, Mixer
from idbs_hw.notices import Notice
from idbs_hw.numeric import amplitude_from_db, to_db, wrap_deg

_PHASES, _GAINS = "phase_cal_val.pkl", "gain_cal_val.pkl"
_CHANNELS, _FREQUENCY = "channel_cal_val.pkl", "hb100_freq_val.pkl"
_ELEMENTS, _RECEIVERS = 8, 2


def import_adi(
    folder: Path | str, carrier_hz: float | None = None, if_hz: float | None = None
) -> tuple[Calibration, list[str]]:
    """The calibration, and a warning for each file that was absent.

    `carrier_hz` serves when the folder does not hold the source's frequency. The files do not
    say their IF, so give `if_hz` if `Rx_freq` in ADI's config.py was changed from 2.2 GHz.
    """
    folder, warnings = Path(folder), list[str]()

    def optional(name: str, default: list[float]) -> list[float]:
        if (folder / name).exists():
            return read_numbers(folder / name, len(default))
        statement = f"{folder / name} is absent, so {default[0]:g} was assumed."
        warnings.append(Notice("adi_file_absent", statement, "Copy it there, if you have it."))
        return default

    phases_deg = read_numbers(folder / _PHASES, _ELEMENTS)
    ratios = np.array(optional(_GAINS, [1.0] * _ELEMENTS))
    boosts_db = np.array(optional(_CHANNELS, [0.0] * _RECEIVERS))
    if not np.all(ratios > 0):
        raise InputError(f"{folder / _GAINS} holds a ratio of 0 or less. Run ADI's script again.")
    if carrier_hz is None and not (folder / _FREQUENCY).exists():
        raise InputError(f"{folder / _FREQUENCY} is absent. Give the source's --frequency.")
    # ADI stores corrections: the weakest element over each one, and dB to add to each receiver.
    gains_db = -to_db(ratios**2)
    modified = datetime.fromtimestamp((folder / _PHASES).stat().st_mtime, UTC)
    values = {
        "board": "phaser",
        "carrier_hz": optional(_FREQUENCY, [carrier_hz or 0])[0],
        "date": modified.strftime("%Y-%m-%dT%H:%M:%SZ"),
        "origin": "adi",
        "if_hz": if_hz or ADI_IF_HZ,
        "phase_correction_deg": wrap_deg(phases_deg).tolist(),
        "gain_db": (gains_db - gains_db.mean()).round(4).tolist(),
        "receiver_gain_db": (boosts_db.min() - boosts_db).round(4).tolist(),
    }
    return validate(Calibration, values, lambda _: str(folder)), warnings


def export_adi(calibration: Calibration, folder: Path | str, overwrite: bool = False) -> list[str]:
    """Write all four pickles, with Python's own numbers so that any NumPy reads them, and return
    any warnings."""
    if (len(calibration.gain_db), len(calibration.receiver_gain_db)) != (_ELEMENTS, _RECEIVERS):
        raise InputError("ADI's files are for a Phaser. Give a calibration of one.")
    require_room(folder, overwrite)
    amplitudes = amplitude_from_db(calibration.gain_db)
    # Levelling down to a dead element would switch the whole array off.
    weakest = np.delete(amplitudes, np.array(calibration.dead_elements, int) - 1).min()
    receivers_db = np.array(calibration.receiver_gain_db)
    phases_deg = np.array(calibration.phase_correction_deg)
    contents = {
        _PHASES: wrap_deg(phases_deg - phases_deg[0]).tolist(),
        _GAINS: np.minimum(weakest / amplitudes, 1).tolist(),
        _CHANNELS: (receivers_db.max() - receivers_db).tolist(),
        _FREQUENCY: float(calibration.carrier_hz),
    }
    for name, content in contents.items():
        write_atomically(Path(folder) / name, pickle.dumps(content, protocol=4))
    if_hz = Mixer(preset("phaser").frequency_plan).if_of(calibration)
    if if_hz == ADI_IF_HZ:
        return []
    return [
        Notice(
            "adi_if",
            f"This calibration holds at an IF of {if_hz / 1e9:g} GHz, and ADI's scripts use "
            f"{ADI_IF_HZ / 1e9:g} GHz.",
            f"Set Rx_freq to int({if_hz / 1e9:g}e9) in their config.py, or "
            f"calibrate again with --if {ADI_IF_HZ / 1e9:g}GHz.",
        )
    ]


def require_room(folder: Path | str, overwrite: bool) -> None:
    for name in (_PHASES, _GAINS, _CHANNELS, _FREQUENCY):
        if (Path(folder) / name).exists() and not overwrite:
            raise InputError(f"{Path(folder) / name} exists. Pass --overwrite to replace it.")
