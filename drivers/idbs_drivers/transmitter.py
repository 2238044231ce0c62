"""A board's transmitter: the radio's output, and the path from there to the air."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from idbs_drivers.array import BoardArray
from idbs_drivers.radio import BoardRadio
from idbs_hw.board import Transmit
from idbs_hw.numeric import Complexes


class BoardTransmitter:
    """Tuning the radio makes it send calibration tones, whatever its gain. So the path is shut
    first, and opened last."""

    def __init__(self, transmit: Transmit, array: BoardArray, radio: BoardRadio) -> None:
        self.through_array = transmit.output == "array"
        self._channel = transmit.channel
        self._array, self._radio = array, radio
        self._may_be_on = False
        self._resume: Callable[[], None] | None = None
        # A new connection to either half starts with that half silent.
        array.connection.after_recovery = radio.connection.after_recovery = self._carry_on

    def start(
        self, centre_hz: float, waveform: Complexes, gain_db: float, weights: Complexes | None
    ) -> None:
        lo_hz, if_hz = self._radio.mixer.tuning_hz(centre_hz)
        self._resume = None
        if self._may_be_on:
            self._array.shut_transmit_path()
        self._may_be_on = True
        self._array.set_lo(lo_hz)
        self._radio.transmit(self._channel, if_hz, waveform, gain_db)
        self._array.open_transmit_path(weights if self.through_array else None)
        self._resume = partial(self.start, centre_hz, waveform, gain_db, weights)

    def mute(self) -> None:
        """Either half silences the board, so the second is tried even if the first fails."""
        self._resume = None
        if self._may_be_on:
            with ExitStack() as steps:
                steps.callback(self._array.shut_transmit_path)
                self._radio.mute()
            self._may_be_on = False

    def _carry_on(self) -> None:
        if self._resume:
            self._resume()
