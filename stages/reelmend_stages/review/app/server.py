"""The review's addresses. None of them names a file: they take frame numbers and a few fixed words."""

from __future__ import annotations

import json
import os
import secrets
import socket
import webbrowser
from collections.abc import Awaitable, Callable
from contextlib import suppress
from threading import Thread
from typing import Any

import uvicorn
from pydantic import BaseModel, ConfigDict, Field, ValidationError
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, Response
from starlette.routing import Route

from reelmend import InputError, ReelmendError
from reelmend_stages.media.files import logged
from reelmend_stages.review import pages
from reelmend_stages.review.app.edits import EDIT
from reelmend_stages.review.app.guard import Guard
from reelmend_stages.review.app.pictures import SIDES, picture_of
from reelmend_stages.review.app.session import LISTS, Session
from reelmend_stages.review.decisions import first_fault

LOOPBACK = "127.0.0.1"
_TYPES = {"css": "text/css", "js": "text/javascript"}


class _NotFoundError(InputError):
    pass


class _Query(BaseModel):
    width: int | None = Field(None, ge=1)
    start: int = 0
    stop: int = 1 << 32
    text: str = ""


class _Point(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)

    x: float
    y: float
    reach: float = 0


class _Apply(BaseModel):
    overwrite: bool = False


def serve(session: Session, port: int, *, open_browser: bool) -> None:
    """Answer until interrupted."""
    try:
        listener = socket.create_server((LOOPBACK, port))
    except OSError as error:
        why = os.strerror(error.errno or 0)
        raise InputError(f"Cannot listen on {LOOPBACK}:{port}: {why}. Choose another --port, or none.") from None
    # Accepted sockets inherit this. Without it, a short answer waits 40 ms for its header to be acknowledged.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    host, token = f"{LOOPBACK}:{listener.getsockname()[1]}", secrets.token_urlsafe(24)
    app = Guard(Starlette(routes=_routes(session, f"/{token}/")), host, token)
    options: dict[str, Any] = {"lifespan": "off", "ws": "none", "proxy_headers": False, "server_header": False}
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", timeout_graceful_shutdown=2, **options))
    address = f"http://{host}/{token}/"
    print(f"Review at {address}\nEdits are saved in {session.file.path}. Ctrl+C stops.", flush=True)
    if open_browser:
        Thread(target=webbrowser.open, args=[address], daemon=True).start()
    # FFmpeg's log level is global, so it is held here, where no thread's end can lower it under another.
    with listener, logged(), suppress(KeyboardInterrupt):
        try:
            session.warm_up()
            server.run([listener])
        finally:
            session.close()


def _routes(session: Session, base: str) -> list[Route]:
    assets = pages.assets(__package__)

    def frame(request: Request) -> int:
        if (number := request.path_params["frame"]) not in session.ledger.frames:
            raise _NotFoundError(f"The film has no frame {number}.")
        return int(number)

    def word(request: Request, known: Any) -> str:
        if (name := request.path_params["name"]) not in known:
            raise _NotFoundError("There is nothing at this address.")
        return str(name)

    def query(request: Request) -> _Query:
        return _Query.model_validate(dict(request.query_params))

    def asset(request: Request, _: bytes) -> Response:
        name = word(request, assets)
        return Response(assets[name], media_type=_TYPES[name.rpartition(".")[2]])

    def picture(request: Request, _: bytes) -> Response:
        data, kind = picture_of(session.view(frame(request)), word(request, SIDES), query(request).width)
        return Response(data, media_type=kind)

    def repair_at(request: Request, _: bytes) -> Any:
        point = _Point.model_validate(dict(request.query_params))
        return {"id": session.view(frame(request)).repair_at(point.x, point.y, point.reach)}

    def leads(request: Request, _: bytes) -> Any:
        return session.leads(word(request, LISTS), range(query(request).start, query(request).stop))

    handlers: dict[tuple[str, str], Callable[[Request, bytes], Any]] = {
        ("GET", ""): lambda *_: HTMLResponse(pages.render(__package__, session.page_content())),
        ("GET", "page/{name}"): asset,
        ("GET", "frames/{frame:int}"): lambda request, _: session.view(frame(request)).facts(),
        ("GET", "frames/{frame:int}/repair"): repair_at,
        ("GET", "frames/{frame:int}/{name}"): picture,
        ("GET", "leads/{name}"): leads,
        ("GET", "find"): lambda request, _: {"frame": session.find(query(request).text)},
        ("GET", "decisions"): lambda *_: session.state(),
        ("POST", "decisions"): lambda _, body: session.edit(EDIT.validate_json(body)),
        ("GET", "apply"): lambda *_: session.applying.status(),
        ("POST", "apply"): lambda _, body: session.apply(overwrite=_Apply.model_validate_json(body).overwrite),
    }
    return [Route(base + path, _endpoint(handler), methods=[method]) for (method, path), handler in handlers.items()]


def _endpoint(handler: Callable[[Request, bytes], Any]) -> Callable[[Request], Awaitable[Response]]:
    def answer(request: Request, body: bytes) -> Response:
        try:
            with logged():  # or this thread's share of FFmpeg's log would be printed
                result = handler(request, body)
        except ValidationError as error:
            return _json({"error": f"The request is wrong at {first_fault(error)}."}, 400)
        except ReelmendError as error:
            status = 404 if isinstance(error, _NotFoundError) else 400 if isinstance(error, InputError) else 500
            return _json({"error": str(error)}, status)
        return result if isinstance(result, Response) else _json(result)

    async def endpoint(request: Request) -> Response:
        try:
            return await run_in_threadpool(answer, request, await request.body())
        except ClientDisconnect:
            return Response(status_code=400)

    return endpoint


def _json(values: Any, status: int = 200) -> Response:
    """In ASCII, since a file's name need not be Unicode."""
    return Response(json.dumps(values, separators=(",", ":")), status, media_type="application/json")
