"""A board's transmitter: the radio's output, and the path from there to the air."""

from contextlib import ExitStack

from idbs_drivers.array import BoardArray
from idbs_drivers.radio import BoardRadio
from idbs_hw.board import Transmit
from idbs_hw.numeric import Complexes


class BoardTransmitter:
    def __init__(self, transmit: Transmit, array: BoardArray, radio: BoardRadio) -> None:
        self.through_array = transmit.output == "array"
        self._channel = transmit.channel
        self._array, self._radio = array, radio
        self._may_be_on = False

    def start(
        self, centre_hz: float, waveform: Complexes, gain_db: float, weights: Complexes | None
    ) -> None:
        lo_hz, if_hz = self._radio.mixer.tuning_hz(centre_hz)
        self._may_be_on = True
        self._array.set_lo(lo_hz)
        self._array.open_transmit_path(weights if self.through_array else None)
        self._radio.transmit(self._channel, if_hz, waveform, gain_db)

    def mute(self) -> None:
        """Either half silences the board, so the second is tried even if the first fails."""
        if self._may_be_on:
            with ExitStack() as steps:
                steps.callback(self._array.close_transmit_path)
                self._radio.mute()
            self._may_be_on = False
