import gc
import threading
from collections import Counter

import numpy as np
import psutil
import pytest

import idbs_hw
from idbs_hw import DeviceError, IdbsError
from support import GIVEN, POSTERIOR, beam_loss_db, connect, start_twin

SCENE = "angle=23,snr=30,seed=1"
FAULTS = ["drop", "stall", "short", "refuse", "gain", "jump", "burst"]


def requests_in_a_run(action):
    with start_twin(SCENE) as twin:
        with connect(twin) as device:
            action(device)
        return twin.requests


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_at_each_request(iio, figure, fault):
    total = requests_in_a_run(lambda device: idbs_hw.align(device, GIVEN))
    places = figure.size(np.random.default_rng(FAULTS.index(fault)).choice(total, 4), range(total))
    outcomes = Counter(right=0, error=0, wrong=0)
    for place in places:
        with start_twin(f"{SCENE},fault={fault}@{place}") as twin:
            try:
                with connect(twin, timeout_s=1 if fault == "stall" else 30) as device:
                    found = idbs_hw.align(device, GIVEN)
            except IdbsError:
                outcomes["error"] += 1
                continue
            station = twin.stations[0]
            field = station.antennas.response(23, found.frequency_hz)
            right = abs(found.angle_deg - 23) < 0.5 and abs(station.weights() @ field) > 7.9
            outcomes["right" if right else "wrong"] += 1
            assert found.captures < 100
            assert not station.transmitting and not station.transmit_path_open
    figure(**outcomes)
    assert outcomes["wrong"] == 0 and (fault != "drop" or outcomes["error"] == 0)
    assert outcomes["right"] > 0.9 * len(places)


@pytest.mark.parametrize("fault", ["gain", "jump", "burst"])
@pytest.mark.parametrize("search", [None, POSTERIOR], ids=["idbs", "posterior"])
def test_a_disturbance_in_mid_search_is_noticed(iio, fault, search):
    with idbs_hw.open_device(f"twin:{SCENE}") as device:
        pending = [fault]

        def disturb(progress):
            if len(progress.probes) == 1 and pending:
                device.twin.inject(pending.pop())

        disturbed = idbs_hw.align(device, GIVEN, search, disturb)
        assert disturbed.angle_deg == pytest.approx(23, abs=0.5) and beam_loss_db(device) < 0.05
        # Two for set-up, and the check, which `posterior` counts among its probes.
        assert disturbed.captures - disturbed.search_captures > 2 + (search is None)


def test_a_lasting_fault_ends_in_exit_3_and_keeps_the_recording(iio, cli):
    def note_the_request(progress):
        requests[progress.captures] = twin.requests

    requests = {}
    with start_twin("seed=1") as twin, connect(twin) as device:
        idbs_hw.align(device, GIVEN, observer=note_the_request)
    faults = "/".join([f"drop@{requests[6]}"] * 8)
    found = cli(
        f"align --frequency 10.4GHz --device twin:seed=1,fault={faults} --record cut", status=3
    )
    assert "dropped" in found["message"]
    assert 3 < cli("show cut")["captures"] < 13


def test_a_board_that_goes_away_is_a_device_error(iio):
    with start_twin() as twin, connect(twin) as device:
        twin.ports[0].radio.close()
        with pytest.raises(DeviceError, match="radio"):
            idbs_hw.align(device, GIVEN)


def test_many_alignments_on_one_connection_leak_nothing(iio, figure):
    process, count = psutil.Process(), figure.size(30, 10_000)

    def usage():
        gc.collect()
        return np.array(
            [
                process.memory_info().rss / 1e6,
                len(gc.get_objects()),
                threading.active_count(),
                process.num_fds(),
            ]
        )

    with idbs_hw.open_device("twin:angle=10,seed=1,drift=20") as device:
        for _ in range(10):
            idbs_hw.align(device, GIVEN)
        before = usage()
        for _ in range(count):
            idbs_hw.align(device, GIVEN)
        megabytes, objects, threads, descriptors = usage() - before
    figure(
        alignments=count,
        megabytes=megabytes,
        objects=objects,
        threads=threads,
        descriptors=descriptors,
    )
    assert megabytes < 5 and objects < 50 and threads <= 0 and descriptors <= 0
