"""Other people's measured arrays behind a Device, with physics that share nothing with ours."""

import numpy as np
from scipy import fft

import idbs_hw
from idbs_hw.arrays.spec import ArraySpec

LIGHT_M_S = 299_792_458
TALON_ROW, TALON_SPACING = [26, 27, 31, 21, 7, 2], 0.517
POWDER = ArraySpec((0,) * 24, 0.07935, rows=6, row_spacing_m=0.06668)
POWDER_HZ = 3.55e9


class FieldBench:
    """A tone whose complex amplitude at each element is `field`, at `snr_db` for a mean one."""

    sample_rate_hz, bandwidth_hz, gain_range_db, coherent = 5e6, 4e6, (0.0, 0.0), False

    def __init__(self, spec, carrier_hz, snr_db=30, seed=0):
        self.spec, self.carrier_hz, self.snr_db = spec, carrier_hz, snr_db
        self.rng, self.field = np.random.default_rng(seed), np.ones(spec.elements)
        self.device = idbs_hw.Device(
            "--device measured:", "measured", "replay", self, self, carrier_hz,
            (carrier_hz - 1e6, carrier_hz + 1e6),
        )  # fmt: skip
        self.settings = idbs_hw.BenchSettings(frequency_hz=carrier_hz, calibration=None)

    def load(self, weights):
        self.weights = self.spec.realise(weights)

    def tune(self, centre_hz):
        self.centre_hz = centre_hz

    def set_gain(self, gain_db):
        pass

    def restore(self):
        pass

    def capture(self, samples):
        field = self.field / np.sqrt(np.mean(np.abs(self.field) ** 2))
        outputs = self.spec.feeds @ (self.weights * field) * 10 ** (self.snr_db / 20) / 32
        cycles = (self.carrier_hz - self.centre_hz) / self.sample_rate_hz * np.arange(samples)
        tone = np.exp(2j * np.pi * (cycles + self.rng.random()))
        noise = self.rng.normal(0, 0.5**0.5, (len(outputs), samples, 2)) @ [1, 1j]
        return (1e-3 * (outputs[:, None] * tone + noise)).astype("c8")


class RecordedPanel(FieldBench):
    """`frames[frame, element, sample]` as they were received, with their own noise.

    They come in a random order, each with a phase of its own, so that nothing repeats.
    """

    bandwidth_hz = 4.5e6

    def __init__(self, frames):
        super().__init__(POWDER, POWDER_HZ)
        chosen = frames[self.rng.integers(len(frames), size=256)]
        chosen = chosen * np.exp(2j * np.pi * self.rng.random((len(chosen), 1, 1)))
        samples = (np.hstack(list(chosen)) / np.abs(frames).std() / 1000).astype("c8")
        self.covariance, self._lines = samples @ samples.conj().T, fft.fft(samples)

    def tune(self, centre_hz):
        """What is tuned out of the band is lost, and does not fold back."""
        count = self._lines.shape[1]
        shift = round((self.carrier_hz - centre_hz) / self.sample_rate_hz * count)
        offsets = np.fft.fftfreq(count, 1 / count) + shift
        heard = np.abs(offsets) < count * self.bandwidth_hz / self.sample_rate_hz / 2
        self._samples = fft.ifft(np.roll(self._lines * heard, shift, axis=1))

    def capture(self, samples):
        places = (self.rng.integers(1 << 30) + np.arange(samples)) % self._samples.shape[1]
        noise = self.rng.normal(0, 1e-4, (1, samples, 2)) @ [1, 1j]
        return ((self.weights.astype("c8") @ self._samples)[places] + noise).astype("c8")


def row_on_two_receivers(elements, spacing_wavelengths, carrier_hz, **options):
    wiring = tuple(2 * index // elements for index in range(elements))
    spec = ArraySpec(wiring, spacing_wavelengths * LIGHT_M_S / carrier_hz)
    return FieldBench(spec, carrier_hz, **options)


def talon_row(shared_data):
    """The angles, and [angle, element]."""
    table = np.genfromtxt(shared_data / "talon-60ghz/array_factor_planar.csv", delimiter=",")[1:]
    fields = (table[:, 1::2] + 1j * table[:, 2::2])[:, TALON_ROW]
    is_whole = np.isfinite(fields).all(axis=1)
    return table[is_whole, 0], fields[is_whole]


def espargos_rows(shared_data):
    """[case, element]: every row of four, at every subcarrier that has a signal."""
    rows = np.load(shared_data / "espargos/channels.npy").swapaxes(3, 4).reshape(-1, 4)
    return rows[np.abs(rows).min(axis=1) > 0]


def powder_frames(shared_data, client):
    """[frame, element, sample]."""
    return np.load(shared_data / "powder" / f"client{client}.npy").reshape(-1, 24, 128)


def best_phases_power(covariance):
    """By a power iteration on the phases, from the strongest eigenvector's."""
    weights = np.exp(-1j * np.angle(np.linalg.eigh(covariance)[1][:, -1]))
    for _ in range(50):
        weights = np.exp(-1j * np.angle(covariance @ weights.conj()))
    return (weights @ covariance @ weights.conj()).real


def best_pencil_power(covariance, rows, columns):
    """Over every pair of phase steps."""
    steps = np.exp(2j * np.pi * np.outer(np.arange(96), np.arange(max(rows, columns))) / 96)
    beams = np.einsum("yr,xc->yxrc", steps[:, :rows], steps[:, :columns]).reshape(96**2, -1)
    return np.einsum("bn,bn->b", beams @ covariance, beams.conj()).real.max()
