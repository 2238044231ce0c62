import gc
import itertools
import json
import tracemalloc

import numpy as np
import pytest

import idbs_hw
from idbs_hw.cli.main import run
from support import GIVEN, rms


@pytest.mark.parametrize(
    ("uri", "captures_per_update", "most_delay"),
    [("sim:speed=1", 1, 12), ("twin:speed=1,sign=-1", 1, 12), ("sim:elements=8,speed=0.5", 2, 16)],
)
def test_a_degree_an_update_with_blockages(request, figure, uri, captures_per_update, most_delay):
    if uri.startswith("twin"):
        request.getfixturevalue("iio")
    errors_deg, costs, delays = [], [], []
    start, length, period = 40, 23, 97
    keys = f"block_at={start},block_for={length},block_every={period},snr=20,seed=1"
    with idbs_hw.open_device(f"{uri},{keys}") as device:
        updates = idbs_hw.track(device, GIVEN)
        before = next(updates)
        for update in itertools.islice(updates, figure.size(300, 10_000)):
            if update.state == "locked":
                errors_deg.append(update.angle_deg - device.scene.angle_deg)
                if before.state == "locked":
                    costs.append(update.captures - before.captures)
                else:
                    delays.append((update.captures - start - length) % period)
            before = update
    figure(
        rms_deg=rms(errors_deg),
        captures=np.mean(costs),
        blockages=len(delays),
        worst_delay=max(delays),
    )
    assert np.median(costs) == captures_per_update and rms(errors_deg) <= 1
    assert len(delays) >= before.captures // period - 1
    assert max(delays) <= most_delay


def test_memory_stays_flat_and_the_tuning_follows_the_drift():
    with idbs_hw.open_device(
        "sim:speed=0.3,drift=3e3,block_at=50,block_every=150,seed=1"
    ) as device:
        updates, sizes = idbs_hw.track(device, GIVEN), []
        tracemalloc.start()
        for _ in range(3):
            *_, last = itertools.islice(updates, 150)
            # This also empties the interpreter's free lists, which fill slowly.
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
        assert last.frequency_hz == pytest.approx(device.scene.frequency_hz, abs=30e3)
    assert last.frequency_hz > 10.401e9 and sizes[2] - sizes[1] < 30_000


def test_json_lines(capsys):
    command = "track --device sim:block_at=20,seed=1 --frequency 10.4GHz --updates 50 --jsonl"
    assert run(command.split()) == 0
    lines = [json.loads(line) for line in capsys.readouterr().out.splitlines()]
    assert [line["update"] for line in lines] == list(range(50))
    states = [state for state, _ in itertools.groupby(line["state"] for line in lines)]
    assert states == ["locked", "blocked", "locked"]
