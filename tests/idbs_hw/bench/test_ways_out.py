"""Runs that must end, and say why."""

import itertools

import numpy as np
import pytest

import idbs_hw
from idbs_hw import DeviceError
from idbs_hw.procedures.runner import Runner
from own_hardware import Lab


def test_a_radio_at_its_lowest_gain_that_clips_in_every_other_capture():
    lab, scales = Lab(), itertools.cycle([1e4, 1e-3])

    def capture(count):
        assert lab.count < 10
        return np.clip((lab.capture(count) / lab.scale * next(scales)).view(float), -1, 1).view(
            "c16"
        )

    receiver = Runner(lab.device("capture", capture=capture, full_scale=1), None).receiver
    assert np.abs(receiver.capture_in_range(np.ones(16), 1024)).max() < 0.1
    assert lab.count == 2


@pytest.mark.parametrize(("connector", "other"), [("out1", "out2"), ("out2", "out1")])
def test_a_silent_connector_suggests_the_other(cli, connector, other):
    command = f"align --device sim:source={other},seed=1 --transmit-from {connector}"
    message = cli(command, status=4)["message"]
    assert f"--transmit-from {other}," in message and f"--transmit-from {connector}" not in message


def dead_link():
    raise ConnectionResetError("gone")


def test_a_fault_on_closing_is_put_down_to_the_users_code():
    device = Lab().device("level")
    device.cleanup.callback(dead_link)
    with pytest.raises(DeviceError, match=r"Closing your device.*gone"), device:
        pass


def test_a_fault_on_closing_does_not_hide_the_one_before_it():
    device = Lab().device("level", level=dead_link)
    device.cleanup.callback(dead_link)
    with pytest.raises(DeviceError, match="Your level function raised"), device:
        idbs_hw.align(device)
