"""Files on their way to or from the browser. They are held in memory, and each is taken once."""

import secrets
from urllib.parse import quote

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from ..extraction.formats.grid import MAX_BYTES, too_large
from ..extraction.source import Upload

TOO_LARGE = str(too_large(f"{MAX_BYTES // 10**6} MB"))
#: The most bytes that may be waiting, beyond which the oldest are let go.
_MOST_WAITING = 10 * MAX_BYTES


class Transfers:
    def __init__(self) -> None:
        self._waiting: dict[str, Upload] = {}

    def put(self, file: Upload) -> str:
        """Returns the ticket by which to take it."""
        while sum(len(other.content) for other in self._waiting.values()) > _MOST_WAITING:
            del self._waiting[next(iter(self._waiting))]
        ticket = secrets.token_urlsafe(16)
        self._waiting[ticket] = file
        return ticket

    def take(self, ticket: str) -> Upload | None:
        return self._waiting.pop(ticket, None)

    async def upload(self, request: Request) -> Response:
        content = bytearray()
        async for part in request.stream():
            content += part
            if len(content) > MAX_BYTES:
                return PlainTextResponse(TOO_LARGE, 413)
        return PlainTextResponse(self.put(Upload("", bytes(content))))

    async def download(self, request: Request) -> Response:
        if (file := self.take(request.path_params["ticket"])) is None:
            return PlainTextResponse("Ask for this file again on the page.", 404)
        disposition = f'attachment; filename="{quote(file.name)}"'
        headers = {"Content-Disposition": disposition}
        return Response(file.content, headers=headers, media_type="application/octet-stream")
