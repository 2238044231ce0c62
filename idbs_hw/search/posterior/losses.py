"""What a pencil beam on one direction of the grid loses, for a path in another."""

import numpy as np

from idbs_hw.arrays.positions import Positions
from idbs_hw.numeric import Floats, Ints, power, to_db
from idbs_hw.search.posterior.hypotheses import DIRECTIONS_PER_BEAM, Hypotheses

# A direction that loses this much is off the lobe. One half a spacing away loses 3.9 dB.
LOBE_DB = 6


class Losses:
    """A row keeps a table of every beam and path. A panel's would take gigabytes, so it works out
    the few beams that are asked for, and takes every lobe to be like the middle one."""

    def __init__(self, hypotheses: Hypotheses) -> None:
        self._hypotheses, self._aperture = hypotheses, hypotheses.aperture
        self._table_db: Floats | None = None
        if self._aperture.model.axes == 1:
            gain_db = self._gain_db(np.arange(len(hypotheses.grid)))
            self._table_db = np.minimum(gain_db.max(axis=0) - gain_db, LOBE_DB).astype(np.float32)
            return
        lattice = hypotheses.lattice
        counts = np.array(lattice.counts)
        # Padding keeps a lobe at one edge from reaching round to the other.
        self._padded = (counts + np.where(lattice.wraps, 0, DIRECTIONS_PER_BEAM)).tolist()[::-1]
        kept_db = LOBE_DB - self.db(lattice.numbers(counts[:, None] // 2))
        lobe = np.fft.irfft2(self._spectra(kept_db)[0], self._padded)
        self._lobe_spectrum = np.fft.rfft2(np.roll(lobe, -(counts[::-1] // 2), (0, 1))).conj()

    def db(self, beams: Ints) -> Floats:
        """[beam, path], up to LOBE_DB."""
        if self._table_db is not None:
            return self._table_db[beams]
        gain_db = self._gain_db(beams)
        own_db = gain_db[np.arange(len(beams)), beams, None]
        return np.clip(own_db - gain_db, 0, LOBE_DB).astype(np.float32)

    def expected_db(self, probability: Floats) -> Floats:
        """[trial, beam], for `probability[trial, path]`."""
        if self._table_db is not None:
            return probability @ self._table_db.T
        columns, rows = self._hypotheses.lattice.counts
        kept_db = np.fft.irfft2(self._spectra(probability) * self._lobe_spectrum, self._padded)
        return LOBE_DB - kept_db[:, :rows, :columns].reshape(len(probability), -1)

    def best_positions(self, probability: Floats) -> Positions:
        """Where the expected loss is least."""
        return self._aperture.fold(self._hypotheses.lattice.peak(-self.expected_db(probability)))

    def _gain_db(self, beams: Ints) -> Floats:
        aperture, hypotheses = self._aperture, self._hypotheses
        acting = aperture.realise(aperture.model.steer(hypotheses.grid[beams]))
        outputs = hypotheses.fields.through(acting.astype(np.complex64))
        return to_db(power(aperture.combine(outputs.swapaxes(1, 2))))

    def _spectra(self, values: Floats) -> Floats:
        maps = values.reshape(len(values), *self._hypotheses.lattice.counts[::-1])
        return np.fft.rfft2(maps, self._padded)
