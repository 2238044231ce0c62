"""The entry point: it lists the commands, and turns every ending into a message and a status."""

import gc
import os
import sys
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from idbs_hw import __version__
from idbs_hw.cli import output
from idbs_hw.cli.commands import (
    align,
    calibrate,
    emulate,
    scan_and_steer,
    select,
    show,
    simulate,
    survey,
    transmit,
    view,
)
from idbs_hw.cli.help_page import GroupedHelp
from idbs_hw.cli.option_groups import with_groups
from idbs_hw.errors import CallbackError, IdbsError, InputError
from idbs_hw.interrupts import termination_as_interrupt

INTERRUPTED = 130
_COMMANDS = (
    align.align,
    view.view,
    align.track,
    scan_and_steer.scan,
    scan_and_steer.steer,
    select.select,
    align.compare,
    calibrate.doctor,
    calibrate.calibrate,
    survey.pattern,
    survey.evaluate,
    transmit.transmit,
    transmit.link,
    simulate.simulate,
    simulate.reproduce,
    show.show,
    show.board,
    emulate.twin,
    emulate.turntable,
)


def _print_version(wanted: bool) -> None:
    if wanted:
        output.emit({"status": "ok", "version": __version__}, f"idbs-hw {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Point an SDR phased array at a source, in a handful of captures.

    \b
    Without a board:   idbs-hw view --device sim:angle=20
    On a new Phaser:   idbs-hw doctor --device ip:phaser.local
                       then calibrate, then align, with the same --device

    \b
    Exit status: 0 done, 1 a check fell short, 2 bad input,
    3 device or link fault, 4 no signal, 130 interrupted.
    """


def build_app(only: str | None = None) -> typer.Typer:
    """With `only`, the other commands get their help line and no options, which is quicker."""
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for command in _COMMANDS:
        wanted = only in (None, command.__name__)
        app.command(command.__name__, help=command.__doc__, cls=GroupedHelp)(
            with_groups(command) if wanted else lambda: None
        )
    return app


def run(arguments: Sequence[str]) -> int:
    output.begin(as_json="--json" in arguments)
    name = next((word for word in arguments if not word.startswith("-")), "")
    try:
        with termination_as_interrupt():
            app = build_app(only=name)
            status = app(list(arguments) or ["--help"], prog_name="idbs-hw", standalone_mode=False)
    except typer.TyperException as error:
        command = (
            f"idbs-hw {name}" if name in (known.__name__ for known in _COMMANDS) else "idbs-hw"
        )
        problem = " ".join(error.format_message().split()).rstrip(".")
        return _fail(InputError(f"{problem}. See `{command} --help`."))
    except IdbsError as error:
        return _fail(error)
    except OSError as error:
        return _fail(InputError(f"{error}. Check the path and its permissions."))
    except (KeyboardInterrupt, typer.Abort):
        status = INTERRUPTED
    if status == INTERRUPTED:
        output.fail({"status": "error", "message": "Interrupted."})
    return status or 0


def _fail(error: IdbsError) -> int:
    details: dict[str, Any] = {"status": error.status, "message": str(error)}
    if hasattr(error, "captures"):
        details["captures"] = error.captures
    if isinstance(error, CallbackError):
        output.note(error.users_traceback)
    output.fail(details)
    return error.exit_status


def main() -> None:
    # These matrices are small: extra BLAS threads only slow them, and the import of NumPy.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Starting up makes many objects and next to no garbage, so looking for it can wait.
    gc.set_threshold(100_000)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    status = run(sys.argv[1:])
    # Otherwise Python would go through them all once more on its way out.
    gc.freeze()
    sys.exit(status)
