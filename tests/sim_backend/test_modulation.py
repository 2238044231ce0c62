import numpy as np
import pytest

from idbs_sim.modulation import Modulation, spectrum


@pytest.mark.parametrize("kind", ["qpsk", "ofdm", "fm", "chirp", "noise"])
@pytest.mark.parametrize("width_hz", [1e5, 18e6])
def test_a_waveform_has_the_width_and_the_envelope_of_its_kind(kind, width_hz):
    lines_hz, amplitudes = spectrum(Modulation(kind, width_hz), 30e6)
    powers = np.abs(amplitudes) ** 2
    assert powers[np.abs(lines_hz) < 0.52 * width_hz].sum() == pytest.approx(1, abs=0.02)
    assert powers[np.abs(lines_hz) < 0.25 * width_hz].sum() < 0.7
    assert (np.abs(np.fft.ifft(amplitudes, norm="forward")).std() < 0.01) == (
        kind in ("fm", "chirp")
    )
