"""The web server: the page's files, downloads, and a WebSocket for each tab."""

import asyncio
import contextlib
import time
from collections.abc import Awaitable, Callable
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

from idbs_hw.errors import DeviceError, InputError
from idbs_hw.tables.table import table_text
from idbs_hw.web.access import Access
from idbs_hw.web.messages import Request, parse_message
from idbs_hw.web.worker import Worker

MAX_MESSAGE_BYTES, MAX_MESSAGES_PER_S, MAX_TABS = 4096, 100, 32
_FRAME_S = 1 / 25
_COOKIE = "idbs-view-token"
_STATIC = Path(__file__).parent / "static"
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    # Plotly sets styles inline, and draws its images through data: and blob: addresses.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


def serve(
    worker: Worker,
    access: Access,
    port: int,
    duration_s: float | None,
    on_listening: Callable[[str], None],
) -> None:
    """Until interrupted, or for `duration_s`."""

    async def run() -> None:
        site = Site(worker, access)
        runner = web.AppRunner(site.application(), access_log=None, shutdown_timeout=0.5)
        await runner.setup()
        try:
            try:
                await web.TCPSite(runner, access.host, port).start()
            except OSError as error:
                raise DeviceError(
                    f"Cannot listen on {access.host} port {port}: {error.strerror}. "
                    "Give another --port, or 0 for any."
                ) from None
            on_listening(access.url(runner.addresses[0][1]))
            until_s = time.monotonic() + (float("inf") if duration_s is None else duration_s)
            while time.monotonic() < until_s:
                await asyncio.sleep(0.1)
        finally:
            await runner.cleanup()

    asyncio.run(run())


class Site:
    def __init__(self, worker: Worker, access: Access) -> None:
        self._worker, self._access = worker, access
        plotly = find_spec("plotly")
        assert plotly and plotly.origin
        # Only these are ever served, so no request can name another file.
        self._files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _TYPES}
        self._files["plotly.js"] = Path(plotly.origin).parent / "package_data" / "plotly.min.js"

    def application(self) -> web.Application:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            self._admit(request)
            response = await handler(request)
            if not response.prepared:
                response.headers.update(_HEADERS)
            return response

        application = web.Application(middlewares=[guard], client_max_size=MAX_MESSAGE_BYTES)
        application.router.add_get("/socket", self._socket)
        application.router.add_get("/results/{name}.{kind:json|csv}", self._download)
        application.router.add_get("/{name:[^/]*}", self._file)
        return application

    def _admit(self, request: web.Request) -> None:
        access, host = self._access, request.headers.get("Host", "")
        if not (
            access.knows_host(host) and access.is_same_origin(request.headers.get("Origin"), host)
        ):
            raise web.HTTPForbidden(text="This is not the bench's address. Use the one it printed.")
        if access.token and access.accepts(request.query.get("token")):
            if request.path != "/":
                return
            # The token moves to a cookie, out of sight of the lecture screen.
            redirect = web.HTTPSeeOther("/")
            redirect.set_cookie(_COOKIE, access.token, httponly=True, samesite="Lax")
            raise redirect
        if not access.accepts(request.cookies.get(_COOKIE)):
            raise web.HTTPForbidden(
                text="The token is missing or wrong. Use the address it printed."
            )

    async def _file(self, request: web.Request) -> web.StreamResponse:
        if (path := self._files.get(request.match_info["name"] or "index.html")) is None:
            raise web.HTTPNotFound
        return web.FileResponse(
            path, headers={"Content-Type": f"{_TYPES[path.suffix]}; charset=utf-8"}
        )

    async def _download(self, request: web.Request) -> web.StreamResponse:
        name, kind = request.match_info["name"], request.match_info["kind"]
        if name not in self._worker.state.downloads:
            raise web.HTTPNotFound
        report, rows = self._worker.state.downloads[name]
        saved = {"Content-Disposition": f'attachment; filename="idbs-{name}.{kind}"'}
        if kind == "json":
            return web.json_response(report, headers=saved)
        text = table_text(list(rows[0]), (list(row.values()) for row in rows))
        return web.Response(text=text, content_type="text/csv", headers=saved)

    async def _socket(self, request: web.Request) -> web.StreamResponse:
        if self._worker.watchers >= MAX_TABS:
            raise web.HTTPServiceUnavailable(text=f"{MAX_TABS} tabs are open already. Close one.")
        socket = web.WebSocketResponse(max_msg_size=MAX_MESSAGE_BYTES, heartbeat=20, compress=False)
        await socket.prepare(request)
        drawn, replies = asyncio.Event(), dict[str, Any]()
        sender = asyncio.create_task(self._send_frames(socket, drawn, replies))
        self._worker.watchers += 1
        try:
            await self._take_messages(socket, drawn, replies)
        finally:
            self._worker.watchers -= 1
            sender.cancel()
        return socket

    async def _send_frames(
        self, socket: web.WebSocketResponse, drawn: asyncio.Event, replies: dict[str, Any]
    ) -> None:
        """The next frame waits until the tab has drawn the last, so nothing queues up for it."""
        seen: dict[str, int] = {}
        with contextlib.suppress(ConnectionError):
            while True:
                next_s = time.monotonic() + _FRAME_S
                if news := self._worker.state.news(seen, replies):
                    drawn.clear()
                    await socket.send_str(news)
                    await drawn.wait()
                await asyncio.sleep(next_s - time.monotonic())

    async def _take_messages(
        self, socket: web.WebSocketResponse, drawn: asyncio.Event, replies: dict[str, Any]
    ) -> None:
        """The tab is told how many were `heard`, so that an older frame cannot undo its change."""
        allowance, last_s, heard = float(MAX_MESSAGES_PER_S), time.monotonic(), 0
        async for message in socket:
            now_s = time.monotonic()
            allowance = (
                min(allowance + (now_s - last_s) * MAX_MESSAGES_PER_S, MAX_MESSAGES_PER_S) - 1
            )
            last_s = now_s
            if allowance < 0 or message.type != WSMsgType.TEXT:
                await socket.close(code=WSCloseCode.POLICY_VIOLATION)
            elif message.data == "drawn":
                drawn.set()
            else:
                replies["heard"] = heard = heard + 1
                if refusal := self._act_on(message.data):
                    replies["refused"] = refusal

    def _act_on(self, text: str) -> str | None:
        try:
            asked = parse_message(text)
            if isinstance(asked, Request):
                self._worker.submit(asked)
            else:
                self._worker.change_scene(asked)
        except InputError as error:
            return str(error)
        return None
