"""Wording that the doctor's checks share."""

from typing import Literal

from idbs_hw.errors import Check

REPORT = "Report this, with the output of `idbs-hw doctor --json`."


def verdict(
    name: str, passed: bool, detail: str, remedy: str, otherwise: Literal["warn", "fail"] = "fail"
) -> Check:
    return Check(name, "ok", detail) if passed else Check(name, otherwise, detail, remedy)
