"""A neighbour in another direction, whose band touches the source's or lies partly over it."""

import numpy as np
import pytest

import idbs_hw
from support import beam_loss_db

WAVEFORMS = "qpsk", "ofdm", "fm", "chirp", "noise"


def scene(seed, board):
    """The gap between the two is from -20% to +30% of the source's width."""
    rng = np.random.default_rng(seed)
    own_hz, other_hz = np.exp(rng.uniform(np.log([5e5, 3e5]), np.log([4e6, 3e6])))
    keys = f"source={rng.choice(WAVEFORMS)},bandwidth={own_hz:.0f}"
    if rng.random() < 0.3:
        other_hz = 0
    else:
        keys += f",interferer_source={rng.choice(WAVEFORMS)},interferer_bandwidth={other_hz:.0f}"
    offset_hz = rng.choice([-1, 1]) * (other_hz / 2 + rng.uniform(0.3, 0.8) * own_hz)
    return (
        f"sim:{board}freq=10.4G,seed={seed},snr={rng.integers(30, 60)},{keys},"
        f"angle={rng.integers(10, 50)},interferer=-{rng.integers(10, 50)},"
        f"interferer_db={rng.integers(-3, 15)},interferer_offset={offset_hz:.0f}"
    )


@pytest.mark.parametrize("board", ["", "elements=8,"], ids=["two receivers", "one"])
def test_the_source_is_taken_and_not_the_neighbour(figure, board):
    wrong = silent = 0
    seeds = range(1000, 1000 + figure.size(20, 250))
    for seed in seeds:
        with idbs_hw.open_device(scene(seed, board)) as device:
            algorithm = ("idbs", "posterior")[seed % 2]
            found = idbs_hw.align(device, frequency_hz=10.4e9, algorithm=algorithm)
            is_wrong = beam_loss_db(device) > 3
        wrong += is_wrong
        silent += is_wrong and "other_sources" not in [notice.code for notice in found.notices]
    figure(runs=len(seeds), wrong=wrong, silent=silent)
    # The limit is stated on the evidence page. Not parting the two would make it one run in five.
    assert wrong <= 1 + 0.02 * len(seeds)
