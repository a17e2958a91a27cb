"""The page's server. It is for this computer alone, and its routes are no public interface."""

import asyncio
import secrets
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from importlib import resources
from pathlib import Path

from aiohttp import web

from hdtorch.errors import InputError, choose
from hdtorch.live.page import downloads
from hdtorch.live.page.actions import ACTIONS
from hdtorch.live.page.mailbox import Mailbox
from hdtorch.live.page.session import Session
from hdtorch.live.page.view import View

Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]

_LOOPBACK = "127.0.0.1"
_STATIC = Path(__file__).with_name("static")
# Windows takes the types from its registry, where a script is often plain text.
_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
_HEADERS = {
    # Plotly sets styles inline.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "base-uri 'self'; form-action 'none'; frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


async def serve_page(session: Session, port: int, on_ready: Callable[[str], object]) -> None:
    """Serve until cancelled."""
    try:
        listener = socket.create_server((_LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"cannot listen on port {port}: {error.strerror}; choose another"
        ) from error
    view = View(session)
    server = Server(session, view, listener.getsockname()[1])
    runner = web.AppRunner(server.application(), access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.SockSite(runner, listener).start()
        on_ready(server.address)
        await asyncio.gather(
            session.follow_signal(),
            view.keep_telling(),
            view.keep_drawing(),
            view.keep_checking_contact(),
        )
    finally:
        await runner.cleanup()


class Server:
    """The address holds the token. All that the page then asks for has it in its path."""

    def __init__(self, session: Session, view: View, port: int) -> None:
        self._session, self._view, self._token = session, view, secrets.token_urlsafe(24)
        self._hosts = {f"{_LOOPBACK}:{port}", f"localhost:{port}"}
        self.address = f"http://{_LOOPBACK}:{port}/?token={self._token}"
        self._files = {path.name: path for path in _STATIC.iterdir() if path.suffix in _TYPES}
        plotly = Path(str(resources.files("plotly")), "package_data", "plotly.min.js")
        self._files[plotly.name] = plotly

    def application(self) -> web.Application:
        application = web.Application(middlewares=[self._guard])
        application.router.add_get("/", self._page)
        application.router.add_get("/{token}/events", self._events)
        application.router.add_get("/{token}/download/{name}", self._download)
        application.router.add_get("/{token}/{name}", self._file)
        application.router.add_post("/{token}/do/{name}", self._do)
        return application

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        """Another site could reach 127.0.0.1 through the user's browser, or under its own name."""
        host = request.headers.get("Host")
        if host not in self._hosts or request.headers.get("Origin") not in (None, f"http://{host}"):
            raise web.HTTPForbidden(text="This page answers only to its own address.")
        token = request.match_info.get("token") or request.query.get("token", "")
        if not (token.isascii() and secrets.compare_digest(token, self._token)):
            raise web.HTTPForbidden(text="Open the whole address that hdtorch live has printed.")
        try:
            return await handler(request)
        except (InputError, OSError) as error:
            return web.Response(status=400, text=str(error), headers=_HEADERS)

    async def _page(self, _: web.Request) -> web.Response:
        page = (_STATIC / "index.html").read_text(encoding="utf-8").replace("TOKEN", self._token)
        return web.Response(text=page, content_type="text/html", headers=_HEADERS)

    async def _file(self, request: web.Request) -> web.Response:
        if (path := self._files.get(request.match_info["name"])) is None:
            raise web.HTTPNotFound
        content = await asyncio.to_thread(path.read_bytes)
        kind = _TYPES[path.suffix]
        return web.Response(body=content, content_type=kind, charset="utf-8", headers=_HEADERS)

    async def _do(self, request: web.Request) -> web.Response:
        action = choose("action", request.match_info["name"], ACTIONS)
        try:
            sent = await request.json()
        except (ValueError, LookupError, RecursionError) as error:
            raise InputError("an action comes as JSON") from error
        self._session.forget_deleted_trials()
        asked = action.parse(sent)
        if asked.needs_idle:
            self._session.require_idle()
        asked.do(self._session)
        self._view.tell_changes()
        return web.Response(status=204, headers=_HEADERS)

    async def _download(self, request: web.Request) -> web.Response:
        session = self._session
        session.forget_deleted_trials()
        model, trials = session.models.model, list(session.folder.trials)
        makers = {
            "model.safetensors": lambda: downloads.model_file(model),
            "model-c.zip": lambda: downloads.c_archive(model, trials),
            "tests.csv": lambda: downloads.attempts_table(session.journal.state.tests),
        }
        content = await asyncio.to_thread(choose("file", request.match_info["name"], makers))
        return web.Response(body=content, headers=_HEADERS)

    async def _events(self, request: web.Request) -> web.WebSocketResponse:
        connection = web.WebSocketResponse(compress=False, max_msg_size=1024)
        await connection.prepare(request)
        mailbox, mailboxes = Mailbox(), self._session.audience.mailboxes
        mailboxes.add(mailbox)
        self._view.tell_changes(everything=True)
        sending = asyncio.create_task(_send(mailbox, connection))
        try:
            async for _ in connection:  # The page says nothing here, until it is closed.
                pass
        finally:
            mailboxes.remove(mailbox)
            sending.cancel()
        return connection


async def _send(mailbox: Mailbox, connection: web.WebSocketResponse) -> None:
    with suppress(ConnectionError):
        while True:
            await connection.send_str(await mailbox.take())
