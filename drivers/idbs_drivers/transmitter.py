"""A board's transmitter: the radio's output, and the path from there to the air."""

from contextlib import ExitStack
from typing import NamedTuple

from idbs_drivers.array import BoardArray
from idbs_drivers.radio import BoardRadio
from idbs_hw.board import Transmit
from idbs_hw.numeric import Complexes


class _Sending(NamedTuple):
    centre_hz: float
    waveform: Complexes
    gain_db: float
    weights: Complexes | None


class BoardTransmitter:
    """Tuning the radio makes it send calibration tones, whatever its gain. So the path is shut
    first, and opened last."""

    def __init__(self, transmit: Transmit, array: BoardArray, radio: BoardRadio) -> None:
        self.through_array = transmit.output == "array"
        self.outputs = tuple(transmit.outputs)
        self.output: str | None = None
        self._transmit, self._array, self._radio = transmit, array, radio
        self._may_be_on, self._lo_hz = False, 0.0
        self._sending: _Sending | None = None
        # A new connection to either half starts with that half silent.
        array.connection.after_recovery = radio.connection.after_recovery = self._carry_on
        radio.move_lo = self._move_lo

    def start(
        self, centre_hz: float, waveform: Complexes, gain_db: float, weights: Complexes | None
    ) -> None:
        self._lo_hz, _ = self._radio.mixer.tuning_hz(centre_hz)
        self._sending = _Sending(centre_hz, waveform, gain_db, weights)
        self._carry_on()

    def mute(self) -> None:
        """Either half silences the board, so the second is tried even if the first fails."""
        self._sending = None
        if self._may_be_on:
            with ExitStack() as steps:
                steps.callback(self._array.shut_transmit_path)
                self._radio.mute()
            self._may_be_on = False

    def _move_lo(self, lo_hz: float) -> None:
        """The receiver shares the LO, and must not drag the transmission along with it."""
        if self._sending is None:
            self._array.set_lo(lo_hz)
        elif self._radio.mixer.plan.pll and lo_hz != self._lo_hz:
            self._lo_hz = lo_hz
            self._carry_on()

    def _carry_on(self) -> None:
        # Until it is back on the air, a reconnection has nothing to resume.
        sending, self._sending = self._sending, None
        if sending is None:
            return
        if self._may_be_on:
            self._array.shut_transmit_path()
        self._may_be_on, transmit = True, self._transmit
        self._array.set_lo(self._lo_hz)
        if_hz = abs(self._lo_hz - sending.centre_hz)
        self._radio.transmit(transmit.channel, if_hz, sending.waveform, sending.gain_db)
        levels = transmit.gpio | transmit.outputs.get(self.output or "", {})
        self._array.open_transmit_path(sending.weights if self.through_array else None, levels)
        self._sending = sending
