"""view: the bench in a browser."""

import os
from typing import Annotated

from typer import Option

from idbs_hw.cli import output
from idbs_hw.cli.options import BeamOptions, BenchOptions, DeviceOptions, Duration


def view(
    where: DeviceOptions,
    beam: BeamOptions,
    bench: BenchOptions,
    port: Annotated[
        int, Option(min=0, max=65535, metavar="N", help="0 takes any free port.")
    ] = 8566,
    browser: Annotated[bool, Option(help="Open the page.")] = True,
    duration: Duration = None,
    host: Annotated[
        str, Option(metavar="ADDRESS", help="Where to listen. Beyond loopback it needs a token.")
    ] = "127.0.0.1",
    interval: Annotated[
        float, Option(min=0, max=60, metavar="S", help="Pause between tracking updates.")
    ] = 0.02,
) -> None:
    """Watch the array find, follow and null, in a browser.

    Nothing transmits without --transmit-from. A token is made up where one is needed; to keep
    the same one across restarts, set IDBS_VIEW_TOKEN.

    \b
    idbs-hw view --device sim:angle=20
    idbs-hw view --device ip:phaser.local
    """
    import threading
    import webbrowser

    from idbs_hw.web.access import Access
    from idbs_hw.web.server import serve
    from idbs_hw.web.worker import Worker

    def announce(url: str) -> None:
        output.emit({"status": "serving", "url": url}, f"Serving until Ctrl-C at {url}")
        if browser:
            # Some browsers do not return until they are closed.
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()

    access = Access.listening_on(host, os.environ.get("IDBS_VIEW_TOKEN"))
    arguments = where.arguments + f" --transmit-from {bench.transmit_from}" * bool(
        bench.transmit_from
    )
    settings = where.settings(bench, beam)
    with Worker(lambda: where.open(bench), settings, interval, arguments) as worker:
        serve(worker, access, port, duration, announce)
