"""An AD936x radio, such as a Pluto, behind the board's mixer."""

import contextlib
import errno
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from idbs_drivers import known_state, libiio
from idbs_drivers.addresses import NO_SAMPLES, Address, portable_errno
from idbs_drivers.array import BoardArray
from idbs_drivers.bounded import bounded
from idbs_drivers.buffers import Buffer, new_buffer, stop_reading_ahead
from idbs_drivers.connection import Connection
from idbs_hw.board import Board
from idbs_hw.gain_tables import GainTable, GainTables
from idbs_hw.mixer import Mixer
from idbs_hw.numeric import Complexes

Result = TypeVar("Result")

MUTED_GAIN_DB = -89.75
_FULL_SCALE = 2048
_TRANSMIT_FULL_SCALE = 32767
_ANALOGUE_BANDWIDTH_HZ = 24_000_000
# A tenth of what a Pluto's USB carries, for two receivers.
_SLOWEST_SAMPLES_PER_S = 200_000
# From the kernel's ad9361.c. misko/spf measured the phase at the steps.
_GAIN_TABLES = (
    GainTable(1.3e9, (-1.0, 73.0), (31.0, 33.0, 52.0)),
    GainTable(4e9, (-3.0, 71.0), (30.0, 32.0, 50.0)),
    GainTable(6e9, (-10.0, 62.0), (23.0, 26.0, 41.0)),
)
_IN_EVERY_BAND_DB = (-1.0, 62.0)


class BoardRadio:
    """Keeps the wanted state, so that a new connection can put all of it back."""

    sample_rate_hz = 30e6
    bandwidth_hz = 21e6
    coherent = False

    def __init__(self, board: Board, address: Address, timeout_s: float, array: BoardArray) -> None:
        self.connection = Connection(address, True, timeout_s, self._attach, self._detach)
        self.channels = 0
        self.stale = False
        self.gain_tables = GainTables(_GAIN_TABLES, board.frequency_plan.lo_hz)
        self.mixer = Mixer(board.frequency_plan, self.gain_tables)
        self.gain_range_db = self.gain_tables.at(self.mixer.tuning_hz(board.carrier_hz)[1]).range_db
        self._array, self._timeout_s = array, timeout_s
        self.move_lo: Callable[[float], None] = array.set_lo
        self._buffers: dict[str, Buffer] = {}
        self._renewing = self._reads_ahead = False
        self._receivers = board.array_spec.receivers
        self._if_hz: float | None = None
        self._gain_db: float | None = None
        self._sdr: Any = None

    def tune(self, centre_hz: float) -> None:
        lo_hz, if_hz = self.mixer.tuning_hz(centre_hz)
        self.move_lo(lo_hz)
        if if_hz != self._if_hz:
            table = self.gain_tables.at(if_hz)
            # Some kernels keep the index of a gain when the table changes, and not the gain.
            keeps_gain = self._if_hz is not None and self.gain_tables.at(self._if_hz) == table
            self._if_hz, self.gain_range_db = if_hz, table.range_db
            self.connection.call(self._write_frequency if keeps_gain else self._write_tuning)

    def set_gain(self, gain_db: float) -> None:
        if gain_db != self._gain_db:
            self._gain_db = gain_db
            self.connection.call(self._write_gain)

    def restore(self) -> None:
        self.connection.call(self._write_settings)

    def renew(self) -> None:
        self._renewing = True

    def capture(self, samples: int) -> Complexes:
        counts = self.connection.call(lambda: self._read(samples))
        return self._mirror_if_high_side(counts / np.float32(_FULL_SCALE))

    def transmit(self, channel: int, if_hz: float, waveform: Complexes, gain_db: float) -> None:
        """Call this with the path shut: the radio calibrates itself with tones at full drive."""

        def write() -> None:
            self._silence()
            known_state.prepare_to_transmit(self._sdr.ctx, self.sample_rate_hz)
            self._sdr.tx_lo = round(if_hz)
            self._sdr.tx_rf_bandwidth = _ANALOGUE_BANDWIDTH_HZ
            self._sdr.disable_dds()
            counts = self._mirror_if_high_side(waveform) * _TRANSMIT_FULL_SCALE
            buffer = self._buffers["tx"] = new_buffer(
                self._sdr._txdac, [channel], len(counts), True
            )
            self._on_buffer(buffer, lambda: buffer.repeat(counts), replies=4)
            # The gain comes last, so that nothing but the waveform is ever sent.
            setattr(self._sdr, f"tx_hardwaregain_chan{channel}", round(4 * gain_db) / 4)

        if channel >= self.channels:
            raise self._one_channel_only("transmitter")
        self.connection.call(write)

    def mute(self) -> None:
        self.connection.call(self._silence)

    def _mirror_if_high_side(self, iq: Complexes) -> Complexes:
        """A high-side LO inverts the spectrum. Conjugating turns it upright, or back again."""
        return iq.conj() if self.mixer.plan.lo_side == "high" else iq

    def _attach(self, context: Any) -> None:
        _, adi = libiio.load()
        core = context.find_device("cf-ad9361-lpc")
        if core is None or context.find_device("ad9361-phy") is None:
            raise self._no_transceiver(context)
        self.channels = 2 if core.find_channel("voltage2") else 1
        self._sdr = sdr = (adi.ad9361 if self.channels == 2 else adi.ad9364)(context)
        known_state.wake(context)
        self._silence()
        if self.channels < self._receivers:
            raise self._one_channel_only("receiver")
        # A reset, or a new rate or bandwidth, sends the calibration's tones too.
        self._array.shut_transmit_path()
        if known_state.reset_if_time_division(context):
            self._silence()
        sdr.sample_rate = round(self.sample_rate_hz)
        sdr.rx_rf_bandwidth = _ANALOGUE_BANDWIDTH_HZ
        known_state.prepare_to_receive(context, self.sample_rate_hz)
        self._reads_ahead = not stop_reading_ahead(context, core)
        self._write_settings()

    def _detach(self) -> None:
        for side in list(self._buffers):
            with contextlib.suppress(OSError):
                self._close_buffer(side)
        self._sdr = None

    def _on_buffer(self, buffer: Buffer, action: Callable[[], Result], replies: int) -> Result:
        """Call `action`, for no longer than so many replies and the buffer's samples may take."""
        limit_s = replies * self._timeout_s + buffer.samples / _SLOWEST_SAMPLES_PER_S
        return bounded(action, limit_s, buffer.cancel)

    def _close_buffer(self, side: str) -> None:
        if buffer := self._buffers.pop(side, None):
            self._on_buffer(buffer, buffer.close, replies=1)

    def _no_transceiver(self, context: Any) -> Exception:
        if context.find_device("xadc") is None:
            return self.connection.failure(
                f"{self.connection.subject} is not an AD936x.", "Give the Pluto's address as --sdr."
            )
        return self.connection.failure(
            f"{self.connection.subject} has booted, but its transceiver failed to start.",
            "Unplug it, and give it a better USB cable or its own supply. If this began with "
            "`fw_setenv`, check those values: 2r2t needs a Rev C or D. `dmesg` on it says more.",
        )

    def _one_channel_only(self, part: str) -> Exception:
        return self.connection.failure(
            f"{self.connection.subject} has one {part}, and this board needs two.",
            "On a Rev C or D Pluto, run `fw_setenv attr_name compatible; "
            "fw_setenv attr_val ad9361; fw_setenv compatible ad9361; fw_setenv mode 2r2t; reboot`.",
            check="receivers",
        )

    def _silence(self) -> None:
        """Without a buffer the radio falls back to its DDS tones, so those are zeroed first."""
        for channel in range(self.channels):
            setattr(self._sdr, f"tx_hardwaregain_chan{channel}", MUTED_GAIN_DB)
        self._sdr.dds_scales = [0] * 4 * self.channels
        self._close_buffer("tx")

    def _write_settings(self) -> None:
        for channel in range(self._receivers):
            # pyadi-iio drops a gain without a word unless the mode is manual.
            setattr(self._sdr, f"gain_control_mode_chan{channel}", "manual")
            self.connection.requests += 1
        self._write_tuning()

    def _write_tuning(self) -> None:
        """In this order, since the band decides which gains are taken."""
        self._write_frequency()
        self._write_gain()

    def _write_gain(self) -> None:
        if self._gain_db is None:
            return
        # Until it is tuned, the radio is in whichever band it was left.
        band_db = _IN_EVERY_BAND_DB if self._if_hz is None else self.gain_range_db
        gain_db = float(np.clip(self._gain_db, *band_db))
        for channel in range(self._receivers):
            setattr(self._sdr, f"rx_hardwaregain_chan{channel}", gain_db)
            self.connection.requests += 2

    def _write_frequency(self) -> None:
        if self._if_hz is not None:
            self._sdr.rx_lo = round(self._if_hz)
            self.connection.requests += 1

    def _read(self, samples: int) -> Complexes:
        buffer = self._buffers.get("rx")
        replies = 1
        if buffer is None or buffer.samples != samples or self._renewing or self._reads_ahead:
            # It is closed and opened. libiio 1.x also greets iiod with two requests.
            self.connection.requests += bool(buffer) + 1 + 2 * libiio.generation()
            self._close_buffer("rx")
            receivers = list(range(self._receivers))
            buffer = self._buffers["rx"] = new_buffer(self._sdr._rxadc, receivers, samples, False)
            self._renewing, replies = False, 3
        try:
            counts = self._on_buffer(buffer, buffer.read, replies)
        except OSError as error:
            if portable_errno(error.errno) != errno.ETIMEDOUT:
                raise
            raise OSError(NO_SAMPLES, "the buffer never filled") from None
        self.connection.requests += 1
        if counts.shape != (self._receivers, samples):
            raise OSError(errno.EIO, "short buffer")
        return counts
