"""Refuse every request that does not come from the app's own page."""

import secrets

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send


class Guard:
    """A wrapper for the web application, which checks requests and adds security headers.

    ``host`` is the server's own address and port. ``token`` is a secret that must be the first part
    of every path. It is not kept in a cookie, since a browser would also send that to other ports
    of this machine.
    """

    def __init__(self, app: ASGIApp, host: str, token: str) -> None:
        self.app, self.host, self.token = app, host, token
        policy = (
            f"default-src 'self'; connect-src 'self' ws://{host}; img-src 'self' data:; "
            "style-src 'self' 'unsafe-inline'; frame-ancestors 'none'; base-uri 'none'; "
            "form-action 'none'"
        )
        self.headers = {
            "Content-Security-Policy": policy,
            "Referrer-Policy": "same-origin",
            "X-Content-Type-Options": "nosniff",
            "Cache-Control": "no-store",
        }

    def _allows(self, scope: Scope) -> bool:
        """Return whether a request has the right token, host and origin, and a permitted method."""
        headers = Headers(scope=scope)
        token, _, rest = scope["path"].removeprefix("/").partition("/")
        return (
            secrets.compare_digest(token.encode(errors="replace"), self.token.encode())
            and headers.getlist("host") == [self.host]
            and headers.getlist("origin") in ([], [f"http://{self.host}"])
            # Shiny's own uploads have no limit, and go to disk.
            and (scope.get("method", "GET") in ("GET", "HEAD") or rest == "upload")
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Pass an allowed request to the application, and refuse any other."""

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(self.headers)
            await send(message)

        if self._allows(scope):
            await self.app(scope, receive, with_headers)
        elif scope["type"] == "websocket":
            await send({"type": "websocket.close"})
        else:
            refusal = "Open the whole address that statsmodels-dta printed when it started."
            await PlainTextResponse(refusal, 403)(scope, receive, with_headers)
