"""Modulated waveforms of any width, each as the spectrum of one long, repeating stretch."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np

from idbs_hw.numeric import Complexes, Floats, complex_normal, power

Kind = Literal["qpsk", "ofdm", "fm", "chirp", "noise"]

# At the radio's rate. It is longer than the usual capture, which so never sees it repeat.
STRETCH_SAMPLES = 1 << 17
_ROLL_OFF = 0.25
_SUBCARRIERS, _OFDM_SIZE, _PREFIX = 52, 64, 16
# The audio is this share of the deviation, as in broadcast FM, and a chirp takes this many cycles.
_AUDIO_SHARE, _CHIRP_PRODUCT = 0.2, 500


@dataclass(frozen=True)
class Modulation:
    """`sweep_s` is the time of one chirp, or of one cycle of FM's audio. None suits the width."""

    kind: Kind
    bandwidth_hz: float
    sweep_s: float | None = None


@lru_cache(maxsize=4)
def spectrum(modulation: Modulation, sample_rate_hz: float) -> tuple[Floats, Complexes]:
    """The frequencies and amplitudes of its lines, which have a total power of 1."""
    step_hz, width_hz = sample_rate_hz / STRETCH_SAMPLES, modulation.bandwidth_hz
    rng = np.random.default_rng(round(width_hz))
    # Each is made at a rate of its own, on the same grid of lines.
    count = max(8, round(width_hz / step_hz))
    match modulation.kind:
        case "noise":
            lines = complex_normal(rng, count)
        case "qpsk":
            lines = _qpsk(rng, round(count / (1 + _ROLL_OFF)))
        case "ofdm":
            lines = np.fft.fft(_ofdm(rng, count * _OFDM_SIZE // _SUBCARRIERS))
        case _:
            usual_s = (
                _CHIRP_PRODUCT if modulation.kind == "chirp" else 2 / _AUDIO_SHARE
            ) / width_hz
            sweeps = max(1, round(1 / step_hz / (modulation.sweep_s or usual_s)))
            lines = np.fft.fft(_swept(modulation.kind, count, sweeps))
    return np.fft.fftfreq(len(lines)) * len(lines) * step_hz, lines / np.sqrt(power(lines).sum())


def _symbols(rng: np.random.Generator, *shape: int) -> Complexes:
    return 1j ** (rng.integers(0, 4, shape) + 0.5)


def _qpsk(rng: np.random.Generator, symbols: int) -> Complexes:
    """With root-raised-cosine pulses, at two samples a symbol."""
    into_edge = (np.abs(np.fft.fftfreq(2 * symbols, 0.5)) - (1 - _ROLL_OFF) / 2) / _ROLL_OFF
    pulse = np.cos(np.pi / 2 * np.clip(into_edge, 0, 1))
    return np.tile(np.fft.fft(_symbols(rng, symbols)), 2) * pulse


def _ofdm(rng: np.random.Generator, samples: int) -> Complexes:
    """As in Wi-Fi: an empty middle subcarrier, and a cyclic prefix."""
    carriers = np.abs(np.fft.fftfreq(_OFDM_SIZE, 1 / _OFDM_SIZE))
    used = (carriers > 0) & (carriers <= _SUBCARRIERS / 2)
    blocks = np.fft.ifft(_symbols(rng, samples // _OFDM_SIZE + 1, _OFDM_SIZE) * used)
    return np.hstack([blocks[:, -_PREFIX:], blocks]).ravel()[:samples]


def _swept(kind: Kind, width: int, sweeps: int) -> Complexes:
    """`width` is in lines. FM's is by Carson's rule."""
    cycles = sweeps * np.arange(2 * width) / (2 * width)
    if kind == "chirp":
        return np.exp(1j * np.pi * width / sweeps * (cycles % 1 - 0.5) ** 2)
    return np.exp(1j * max(width / 2 / sweeps - 1, 0.5) * np.sin(2 * np.pi * cycles))
