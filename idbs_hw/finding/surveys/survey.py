"""The looks of one survey, all at one tuning and gain, and what the detector makes of them."""

import math
from typing import NamedTuple

import numpy as np
import scipy

from idbs_hw.bench.receiver import Receiver
from idbs_hw.dsp.bands import Band, Emitter, emitters_in, strongest_first
from idbs_hw.dsp.cells import Cells, levels_of
from idbs_hw.dsp.detector import Contrast, Verdict
from idbs_hw.dsp.tolerances import Tolerances
from idbs_hw.finding.lock import Look
from idbs_hw.finding.surveys.plan import Plan
from idbs_hw.finding.surveys.sides import Sides
from idbs_hw.numeric import Complexes

# With fewer, a cell's level is too far from Gaussian for the detector's limits.
_LEAST_SEGMENTS = 8
# Noise and flicker stay well within this ratio between repeats, and a missed burst does not.
_GAP_RATIO = 3
# The samples of older looks are let go beyond this many, which are 130 MB for each receiver.
_MOST_KEPT_SAMPLES = 1 << 24


class Wanted(NamedTuple):
    """The emitter nearest to a frequency, or with an infinite reach the strongest.

    One that is further off than `error_hz` may only be a neighbour of the one that is meant.
    """

    frequency_hz: float
    reach_hz: float
    error_hz: float = math.inf

    @property
    def is_given(self) -> bool:
        """Whether the user gave the frequency. Otherwise something was only heard there."""
        return math.isfinite(self.error_hz)

    def doubts(self, frequency_hz: float, width_hz: float = 0) -> bool:
        return abs(frequency_hz - self.frequency_hz) > max(self.error_hz, width_hz / 4)


class Survey:
    """`looks` are by their number. `emitters` and `source` are as of the latest `weigh`.

    `longest` are the most samples that a capture should have, without and with gaps to bridge.
    """

    def __init__(
        self,
        receiver: Receiver,
        tolerances: Tolerances,
        longest: tuple[int, int],
        plan: Plan,
        samples: int,
        wanted: Wanted,
    ) -> None:
        self.receiver, self.tolerances, self.longest = receiver, tolerances, longest
        self.plan, self.samples, self.wanted = plan, samples, wanted
        self.looks: dict[int, Look] = {}
        self.emitters: list[Emitter] = []
        self.source: Emitter | None = None
        self._beams: list[int] = []
        self._cells: dict[int, Cells] = {}

    @property
    def cell_hz(self) -> float:
        return self._cells[0].cell_hz

    @property
    def tells_emitters_apart(self) -> bool:
        return max(self._beams) + 1 >= self.plan.wide

    @property
    def has_swept(self) -> bool:
        return max(self._beams) >= self.plan.wide

    @property
    def missed_the_source(self) -> bool:
        """Whether it came or went between the repeats of a beam."""
        levels = self.source.verdict.levels if self.source else np.zeros(0)
        beams = np.array(self._beams[: len(levels)])
        return any(np.ptp(levels[beams == beam]) > np.log(_GAP_RATIO) for beam in set(beams))

    def look(self, beam: int, keeps_gain: bool = False) -> None:
        """If the gain has to change, the earlier looks are taken again too."""
        receiver, may_raise = self.receiver, not self._beams
        self._beams.append(beam)
        while missing := [n for n in range(len(self._beams)) if n not in self._cells]:
            number, gain_db = missing[-1], receiver.gain_db
            weights = self.plan.beams[self._beams[number]]
            iq = receiver.capture(weights, self.samples)
            sets_gain = self._beams[number] < max(self.plan.wide, 1)
            if not keeps_gain and (receiver.clipped(iq) or sets_gain):
                receiver.adapt_gain(iq, weights, may_raise)
            if receiver.gain_db == gain_db:
                self.looks[number] = Look(receiver.tuning, weights, iq)
                self._cells[number] = self.cells_of(iq)
            else:
                self.looks, self._cells = {}, {}
            may_raise &= receiver.gain_db > gain_db
        if len(self.looks) * self.samples > _MOST_KEPT_SAMPLES:
            del self.looks[min(self.looks)]

    def weigh(self) -> Verdict:
        cells = [self._cells[number] for number in range(len(self._beams))]
        contrast = Contrast(cells, np.array(self._beams))
        self.emitters = emitters_in(contrast, self.tolerances)
        self._join_pieces(contrast)
        self._part_from_neighbour(contrast)
        self.source = source = self._nearest(self.emitters)
        if not source or (not self.tells_emitters_apart and self._may_be_several(contrast, source)):
            return Verdict(False, False, contrast.leader, np.zeros(0))
        return source.verdict

    def shows_mirror(self) -> bool:
        """Whether the strongest emitter moves the wrong way when the radio is retuned."""
        receiver, emitter = self.receiver, self.emitters[0]
        loud, quiet = self.loud_and_quiet(emitter)
        # In cells. Were it mirrored, it would move inwards and stay in view.
        step = int(math.copysign(len(self._cells[0].offsets_hz) // 8, -emitter.band.centre_hz))
        receiver.tune(loud.tuning.centre_hz + step * self.cell_hz)
        retuned = receiver.capture(loud.beam, self.samples)
        receiver.tune(loud.tuning.centre_hz)
        before, after, still = (
            scipy.ndimage.uniform_filter1d(levels_of(self.cells_of(iq).covariances).sum(axis=1), 9)
            for iq in (loud.iq, retuned, quiet.iq)
        )
        mirrored, upright = (
            np.sum((after - still - scipy.ndimage.shift(before - still, way * step, order=0)) ** 2)
            for way in (1, -1)
        )
        return bool(mirrored < min(upright, np.sum((after - still) ** 2)) / 2)

    def cells_of(self, iq: Complexes) -> Cells:
        radio = self.receiver.radio
        return Cells.of(iq, radio.sample_rate_hz, radio.bandwidth_hz, _LEAST_SEGMENTS)

    def is_tilted(self, look: int) -> bool:
        """Whether its beam is one of the wide ones that serve only to tell emitters apart."""
        return 2 <= self._beams[look] < self.plan.wide

    def others_than(self, band: Band | None) -> list[Emitter]:
        def has_it(emitter: Emitter) -> bool:
            return any(band is each for each in (emitter.band, *emitter.parts))

        return [each for each in self.emitters if not has_it(each)]

    def adjoining(self, band: Band) -> tuple[list[Emitter], list[Emitter]]:
        """The other emitters that make one unbroken stretch with this band, and the rest."""
        pieces, rest = [], self.others_than(band)
        while piece := next((each for each in rest if band.abuts(each.band)), None):
            pieces.append(piece)
            rest = [each for each in rest if each is not piece]
            band = band.joined(piece.band)
        return pieces, rest

    def loud_and_quiet(self, emitter: Emitter) -> tuple[Look, Look]:
        quiet, *_, loud = sorted(self.looks, key=lambda number: emitter.verdict.levels[number])
        return self.looks[loud], self.looks[quiet]

    def sure_source(self) -> Emitter | None:
        """Only when all has been tried may a sure one stand in for a nearer one that is not."""
        sure = [each for each in self.emitters if each.verdict.is_sure]
        source = self._nearest(sure) if self.plan.is_patient else self.source
        return source if source and source.verdict.is_sure else None

    def is_within_reach(self, band: Band) -> bool:
        return self.away_hz(band) < self.wanted.reach_hz + band.width_hz / 2

    def is_doubted(self, band: Band) -> bool:
        return self.wanted.doubts(self.receiver.centre_hz + band.centre_hz, band.width_hz)

    def away_hz(self, band: Band) -> float:
        return abs(self.receiver.centre_hz + band.centre_hz - self.wanted.frequency_hz)

    def _join_pieces(self, contrast: Contrast) -> None:
        """Echoes can break a wide signal into pieces, which are one if their middle was given."""
        nearest = self._nearest(self.emitters)
        if nearest is None or not self.tells_emitters_apart or not self.wanted.is_given:
            return
        pieces, rest = self.adjoining(nearest.band)
        if not pieces:
            return
        cells = np.concatenate([each.band.cells for each in (nearest, *pieces)])
        whole = Emitter.of(contrast, cells, self.tolerances)
        # A piece that happens to lie at the middle is no better centred than the whole.
        is_small = nearest.band.width_hz < whole.band.width_hz / 2
        allowed_hz = max(self.away_hz(nearest.band) / 2, is_small * whole.band.width_hz / 6)
        # Echoes tilt its power, and one skirt may reach further, so either middle will do.
        low_hz, high_hz = contrast.cells.offsets_hz[[cells.min(), cells.max()]].tolist()
        extent = whole.band._replace(low_hz=low_hz, high_hz=high_hz)
        if min(map(self.away_hz, (whole.band, extent))) < allowed_hz:
            self.emitters = [whole, *rest]

    def _part_from_neighbour(self, contrast: Contrast) -> None:
        nearest = self._nearest(self.emitters)
        sides = nearest and self._lopsided(contrast, nearest)
        if nearest and sides and (others := sides.neighbour(contrast)) is not None:
            both = np.setdiff1d(nearest.cells, others), others
            parted = [Emitter.of(contrast, cells, self.tolerances) for cells in both]
            self.emitters = strongest_first([*parted, *self.others_than(nearest.band)])

    def _lopsided(self, contrast: Contrast, emitter: Emitter) -> Sides | None:
        """Only a frequency that the user gave says where the middle of a wide signal is."""
        is_line = emitter.band.width_hz < self.tolerances.same_source_hz
        if is_line or emitter.hops or not self.wanted.is_given:
            return None
        middle_hz = self.wanted.frequency_hz - self.receiver.centre_hz
        return Sides.if_lopsided(contrast, emitter.cells, middle_hz)

    def _nearest(self, emitters: list[Emitter]) -> Emitter | None:
        near = [each for each in emitters if self.is_within_reach(each.band)]
        if not near or math.isinf(self.wanted.reach_hz):
            return next(iter(near), None)
        if not self.wanted.is_given:
            # It was heard at that frequency, which need not be its middle.
            near = [e for e in near if self.away_hz(e.band) < e.band.width_hz / 2] or near
        # Of several transmitters that stand together, the user may have named one.
        named = [
            each._replace(band=part)
            for each in near
            if self.is_doubted(each.band)
            for part in each.parts
        ]
        return min([*near, *named], key=lambda each: self.away_hz(each.band))

    def _may_be_several(self, contrast: Contrast, source: Emitter) -> bool:
        """Through two beams, every emitter changes alike on one receiver."""
        cells = np.concatenate([part.cells for part in source.parts])
        empty_hz = (np.ptp(cells) + 1 - len(cells)) * self.cell_hz
        is_joined = empty_hz > self.tolerances.same_source_hz and self.receiver.spec.receivers == 1
        gaps_hz = [each.band.gap_hz(*source.band[:2]) for each in self.emitters]
        has_company = sum(gap_hz < self.wanted.reach_hz for gap_hz in gaps_hz) > 1
        is_off = self.is_doubted(source.band) or bool(self._lopsided(contrast, source))
        return is_joined or has_company or is_off
