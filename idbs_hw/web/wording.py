"""Messages name the command line's options. On the page they name its controls instead."""

import re

NULL_LOST = (
    "This beam no longer has the measured null. Any direction under “Nulls” is rejected by the "
    "model alone, and may leak. Press Null to measure it again."
)
_DOCTOR = r"`idbs-hw doctor(?![^`]*--json)[^`]*`"
_BOX = "under “Which source”"
_CONTROLS = [
    (re.compile(pattern), words)
    for pattern, words in (
        (
            r"Run `idbs-hw calibrate [^`]*--angle DEG`, with the source's angle",
            "Enter the source's angle beside Calibrate, and press it",
        ),
        (r"run `idbs-hw calibrate` with --undo", "press Go back"),
        (r"Run `idbs-hw calibrate` on it", "Press Calibrate"),
        (r"Pass --force to replace it", "To replace it, run `idbs-hw calibrate --force` instead"),
        (f"Run {_DOCTOR}", "Press Doctor"),
        (f"run {_DOCTOR}", "press Doctor"),
        (_DOCTOR, "Doctor"),
        (r"Leave out --frequency", "Remove the pin"),
        (r"near --frequency", "near the pin"),
        (
            r"pass its frequency, as in --frequency \S+GHz",
            "click its mark, or its row after a Scan",
        ),
        (r"pass --frequency (\S+GHz)", rf"enter \1 {_BOX}"),
        (r"Give (the source's )?--frequency", f"Enter the source's frequency {_BOX}"),
        (r"with --frequency", _BOX),
        (r"--algorithm (\w+(?: or \w+)?)", r"the \1 search"),
        (r"Raise --budget or ", "Raise "),
        (r"Raise --budget, or use", "Use"),
        (
            r"Give the angles to reject, or leave out --null",
            "Enter any angles to reject in “Nulls”",
        ),
        (r"--null( auto)?", "Null"),
    )
]
_COMMAND, _OPTION = re.compile(r"`[^`]*`"), re.compile(r"(?<![\w-])--[a-z][a-z-]*")
_BUTTONS = {"follow": "Align", "pick": "Pin", "undo": "Go back"}


def for_page(text: str) -> str:
    for pattern, words in _CONTROLS:
        text = pattern.sub(words, text)
    if option := _OPTION.search(_COMMAND.sub("", text)):
        return f"{text} Options such as {option[0]} go after `idbs-hw view`, when you start it."
    return text


def stopped(action: str, because_of: str | None) -> str | None:
    """What to say of an action that gave way to another, if the user would miss it."""
    name = _BUTTONS.get(action, action.capitalize())
    if because_of == "stop":
        return None if action == "track" else f"{name} was stopped, and the beam is as it was."
    if (
        because_of is None
        or action in ("follow", because_of)
        or (action, because_of) == ("track", "pick")
    ):
        return None
    if because_of == "steer":
        return f"{name} was stopped, since the beam was steered by hand."
    return (
        f"{name} was stopped, to make way for {_BUTTONS.get(because_of, because_of.capitalize())}."
    )
