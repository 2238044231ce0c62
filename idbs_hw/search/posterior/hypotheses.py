"""What the posterior search chooses between: directions, once for each sign of phase."""

import numpy as np

from idbs_hw.arrays.aperture import Aperture
from idbs_hw.numeric import Complexes, Floats

# The nearest direction is then within 0.06 dB of the truth.
DIRECTIONS_PER_BEAM = 8


class Hypotheses:
    """Hypothesis h is a path at `grid[h % len(grid)]`, seen with `signs[h // len(grid)]`.

    A *shape* is the output that a path of unit gain would give, as [..., receiver, hypothesis].
    `wide_gain` is its power on one receiver, on average, through weights of random phase.
    """

    def __init__(self, aperture: Aperture) -> None:
        self.aperture = aperture
        self.grid = aperture.grid(DIRECTIONS_PER_BEAM * len(aperture.codebook))
        # Levels alone look the same under either sign.
        phase_counts = aperture.coherent or aperture.receivers > 1
        self.signs = aperture.phase_signs if phase_counts else (0,)
        self.count = len(self.signs) * len(self.grid)
        self.wide_gain = float((aperture.unit_mixing**2).sum()) / aperture.receivers
        fields = aperture.unit_mixing[:, None, :] * aperture.model.response(self.grid)
        # [receiver, direction, element]
        self.fields: Complexes = fields.astype(np.complex64)
        self._forwards = self.fields.reshape(-1, aperture.model.elements).T.copy()
        self._backwards = self._forwards.conj().T.copy()

    def shapes(self, weights: Complexes) -> Complexes:
        """For weights [trial, element]."""
        plain = (weights @ self._forwards).reshape(len(weights), *self.fields.shape[:2])
        parts = [plain.conj() if sign < 0 else plain for sign in self.signs]
        return np.concatenate(parts, axis=2) if len(parts) > 1 else parts[0]

    def weights_towards(self, change: Complexes) -> Complexes:
        """The adjoint of `shapes`: from a gradient in the shapes to one in the weights."""
        parts = np.split(change, len(self.signs), axis=2)
        plain, *others = (
            part.conj() if sign < 0 else part for part, sign in zip(parts, self.signs, strict=True)
        )
        return sum(others, plain).reshape(len(change), -1) @ self._backwards

    def by_sign(self, values: Floats) -> Floats:
        """[trial, hypothesis] as [trial, sign, direction]."""
        return values.reshape(len(values), len(self.signs), -1)

    def for_each_sign(self, values: Floats) -> Floats:
        """[..., direction] as [..., hypothesis]."""
        return np.tile(values, len(self.signs))
