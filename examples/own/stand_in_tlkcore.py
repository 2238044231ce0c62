"""Stands in for TMYTEK's library, with a BBox One and a UD Box.

It refuses what TMYTEK's examples say is not allowed. The gain limits are made up, since each box
has its own, and so is the choice of error code.
"""

from enum import Enum
from functools import wraps
from types import SimpleNamespace

import numpy as np
from stand_ins import Array

RetCode = Enum(
    "RetCode",
    "OK ERROR_GET_SN ERROR_DEV_NOT_INIT ERROR_BF_RFMODE ERROR_BF_CALI_PATH ERROR_BF_GAIN"
    " ERROR_BF_PHASE ERROR_FREQ_EQUATION",
)
RFMode = Enum("RFMode", "TX RX", start=0)

BBOX, UD_BOX = "YOUR-BBOX-SERIAL", "YOUR-UD-BOX-SERIAL"
# [mode][board]. A channel's gain is its board's common gain, and up to its element range more.
COMMON_DB = [[[2.5, 12.0]] * 4, [[-14.0, -5.0], [-14.5, -5.5], [-13.0, -5.0], [-14.0, -6.0]]]
ELEMENT_DB = [[4.5] * 4, [4.0, 3.5, 4.0, 4.5]]
RANGE_DB = [[2.5, 16.5], [-14.5, -2.0]]


class Boxes:
    """The hardware, as another program left it. It outlives any connection."""

    def __init__(self):
        self.tables_ghz, self.connected = [28.0], set()
        self.mode, self.lo_hz = RFMode.TX, 26e9
        self.gains_db, self.phases_deg = np.full(16, -2.0), np.zeros(16)
        self.is_on = np.arange(16) != 5
        self._field = Array().field

    def output(self):
        """The source's amplitude and frequency behind the UD Box."""
        sizes = 10 ** ((self.gains_db - RANGE_DB[RFMode.RX.value][1]) / 20) * self.is_on
        amplitude = sizes * np.exp(1j * np.radians(self.phases_deg)) @ self._field
        return amplitude * (self.mode is RFMode.RX), abs(28.001e9 - self.lo_hz)


boxes = Boxes()


class _RefusedError(Exception):
    pass


def _require(is_allowed, code, message):
    if not is_allowed:
        raise _RefusedError(code, message)


def _replying(method):
    @wraps(method)
    def call(*arguments, **keywords):
        try:
            data = method(*arguments, **keywords)
        except _RefusedError as refusal:
            return SimpleNamespace(RetCode=refusal.args[0], RetMsg=refusal.args[1], RetData=None)
        return SimpleNamespace(RetCode=RetCode.OK, RetMsg="", RetData=data)

    return call


class TLKCoreService:
    def __init__(self):
        self._found, self._has_mode, self._has_table = (), False, False

    def _require_connected(self, sn, *kinds):
        is_open = sn in kinds and sn in boxes.connected
        _require(is_open, RetCode.ERROR_DEV_NOT_INIT, f"{sn} is not initialised")

    def _require_table(self, sn):
        self._require_connected(sn, BBOX)
        _require(self._has_mode, RetCode.ERROR_BF_RFMODE, "no RF mode is set")
        _require(self._has_table, RetCode.ERROR_BF_CALI_PATH, "no table is loaded")

    @_replying
    def scanDevices(self):
        self._found = (BBOX, UD_BOX)

    @_replying
    def initDev(self, sn):
        _require(sn in self._found, RetCode.ERROR_GET_SN, f"no scan has found {sn}")
        boxes.connected.add(sn)

    @_replying
    def DeInitDev(self, sn):
        self._require_connected(sn, BBOX, UD_BOX)
        boxes.connected.remove(sn)

    @_replying
    def setUDFreq(self, sn, lo_khz, rf_khz, if_khz, bandwidth_khz):
        self._require_connected(sn, UD_BOX)
        is_mixable = abs(rf_khz - lo_khz) == if_khz and 24e6 <= rf_khz <= 44e6
        _require(is_mixable, RetCode.ERROR_FREQ_EQUATION, "the LO does not take this RF to this IF")
        boxes.lo_hz = 1e3 * lo_khz

    @_replying
    def setRFMode(self, sn, mode):
        self._require_connected(sn, BBOX)
        boxes.mode, self._has_mode = mode, True

    @_replying
    def getFrequencyList(self, sn):
        self._require_connected(sn, BBOX)
        return boxes.tables_ghz

    @_replying
    def setOperatingFreq(self, sn, frequency_ghz):
        self._require_connected(sn, BBOX)
        self._has_table = frequency_ghz in boxes.tables_ghz
        _require(self._has_table, RetCode.ERROR_BF_CALI_PATH, "there is no such table")

    @_replying
    def getDR(self, sn, mode):
        self._require_table(sn)
        return RANGE_DB[mode.value]

    @_replying
    def getCOMDR(self, sn):
        self._require_table(sn)
        return COMMON_DB

    @_replying
    def getELEDR(self, sn):
        self._require_table(sn)
        return ELEMENT_DB

    @_replying
    def setChannelGainPhase(self, sn, channel, gains_db, phases_deg):
        """Only for channel 0, which is all of them."""
        self._require_table(sn)
        mode, bad_gain = boxes.mode.value, RetCode.ERROR_BF_GAIN
        _require(channel == 0 and len(gains_db) == 16, bad_gain, "give all 16 gains at once")
        lowest_db, highest_db = RANGE_DB[mode]
        is_in_range = lowest_db <= min(gains_db) and max(gains_db) <= highest_db
        _require(is_in_range, bad_gain, "a gain is out of range")
        for board, own_db in enumerate(np.reshape(gains_db, (4, 4))):
            is_close = np.ptp(own_db) <= ELEMENT_DB[mode][board]
            _require(is_close, bad_gain, f"the gains of board {board + 1} are too far apart")
            is_reached = own_db.min() >= COMMON_DB[mode][board][0]
            _require(is_reached, bad_gain, f"the common gain of board {board + 1} is too low")
        are_steps = all(type(each) is int and each in range(0, 360, 5) for each in phases_deg)
        _require(are_steps, RetCode.ERROR_BF_PHASE, "a phase is not one of 0, 5, ... 355")
        boxes.gains_db, boxes.phases_deg = np.array(gains_db), np.array(phases_deg)

    @_replying
    def switchChannel(self, sn, channel, disable):
        self._require_table(sn)
        _require(1 <= channel <= 16, RetCode.ERROR_BF_GAIN, "channels count from 1 to 16")
        boxes.is_on[channel - 1] = not disable
