"""Making sure that a stream's delay is known, and has not outgrown the wait for it."""

from dataclasses import dataclass

from idbs_hw.device import Device
from idbs_hw.errors import NoSignalError


@dataclass(frozen=True)
class _Verdict:
    """It takes no capture, and so must be written into a recording."""

    was_late: bool = False


def require_known_delay(device: Device) -> None:
    stream = device.stream
    if stream and stream.delay_s is None:
        stream.measure_delay()
        if stream.delay_s is None:
            raise NoSignalError(
                f"Switching the beam changed nothing in the stream within {stream.timeout_s:g} s. "
                "Check that the source is on, that the weights reach the array, and that the "
                "flowgraph has no AGC. If the stream is later than that, raise --timeout."
            )


def was_late(device: Device) -> bool:
    """Whether captures since the last such check may have come from earlier beams."""
    if not device.traits.is_stream:
        return False
    verdict = _Verdict(bool(device.stream and not device.stream.measure_delay()))
    return device.journal.settle("stream", verdict).was_late
