"""Let through only the requests of the page that this server gave out."""

from __future__ import annotations

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LARGEST_REQUEST = 1 << 21  # bytes; a stroke that scribbles over all of a 4K frame takes a tenth of this

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",  # the address holds the token
    "Cache-Control": "no-store",
}


class Guard:
    """The token keeps out other users and other sites. The Host check defeats a name that is rebound to 127.0.0.1."""

    def __init__(self, app: ASGIApp, host: str, token: str) -> None:
        self._app, self._host, self._token = app, host, token.encode()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(scope)
        await (PlainTextResponse(*refusal) if refusal else self._app)(scope, receive, send_with_headers)

    def _refusal(self, scope: Scope) -> tuple[str, int] | None:
        headers, token = Headers(scope=scope), scope["raw_path"].removeprefix(b"/").partition(b"/")[0]
        if headers.getlist("host") != [self._host]:
            return f"This server answers only as {self._host}. Open the address that `reelmend review` printed.", 403
        if headers.getlist("origin") not in ([], [f"http://{self._host}"]):
            return "This server answers only its own page.", 403
        if not secrets.compare_digest(token, self._token):
            return "The token is missing or old. Open the address that `reelmend review` printed.", 403
        # The HTTP parser has checked the stated length, and holds the body to it.
        if "transfer-encoding" in headers:
            return "A request must state its length.", 411
        if (length := int(headers.get("content-length", 0))) > LARGEST_REQUEST:
            return f"A request may hold at most {LARGEST_REQUEST:,} bytes, and this has {length:,}.", 413
        return None
