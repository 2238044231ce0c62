"""One bound for a statistical test, at any size.

A test states the claim that its full run holds. A quick run widens that claim by the sampling
error of its smaller sample, and by nothing else. A claim that a few runs can be held to as it
stands needs no widening.

    assert np.mean(blamed) <= figure.most_share(0.03, len(blamed))
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats

# One-sided. A product that only just meets a claim passes the quick run this often.
CONFIDENCE = 0.95


@dataclass
class Bounds:
    full: bool

    def size(self, quick, full):
        return full if self.full else quick

    def most_share(self, claim, runs):
        return claim if self.full else max(claim, stats.binom.ppf(CONFIDENCE, runs, claim) / runs)

    def least_share(self, claim, runs):
        misses = stats.binom.ppf(CONFIDENCE, runs, 1 - claim)
        return claim if self.full else min(claim, (runs - misses) / runs)

    def most_rms(self, claim, runs):
        """For errors that are normal about zero."""
        return claim if self.full else claim * np.sqrt(stats.chi2.ppf(CONFIDENCE, runs) / runs)

    def most_mean(self, claim, values):
        if len(values) == 1:
            return claim
        return claim + self.allowance(stats.sem(values), len(values))

    def allowance(self, standard_error, runs):
        """How far a mean may be on the wrong side of its claim."""
        return 0 if self.full else stats.t.ppf(CONFIDENCE, runs - 1) * standard_error
