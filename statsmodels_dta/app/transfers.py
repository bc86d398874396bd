"""Hold files in memory on their way to or from the browser."""

import secrets
from urllib.parse import quote

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response

from ..extraction.formats.grid import MAX_BYTES, too_large
from ..extraction.source import Upload

#: The message for an upload that is over the limit.
TOO_LARGE = str(too_large(f"{MAX_BYTES // 10**6} MB"))
#: If more bytes than this are waiting when a file is added, the oldest files are discarded.
_MOST_WAITING = 10 * MAX_BYTES


class Transfers:
    """The files that are waiting, each under a *ticket*: a random name that can be used once."""

    def __init__(self) -> None:
        self._waiting: dict[str, Upload] = {}

    def put(self, file: Upload) -> str:
        """Keep ``file``, and return the ticket by which to take it."""
        while sum(len(other.content) for other in self._waiting.values()) > _MOST_WAITING:
            del self._waiting[next(iter(self._waiting))]
        ticket = secrets.token_urlsafe(16)
        self._waiting[ticket] = file
        return ticket

    def take(self, ticket: str) -> Upload | None:
        """Remove the file with this ticket and return it, or return None if there is none."""
        return self._waiting.pop(ticket, None)

    async def upload(self, request: Request) -> Response:
        """Keep an HTTP request's body as a file and reply with its ticket, unless too large."""
        content = bytearray()
        async for part in request.stream():
            content += part
            if len(content) > MAX_BYTES:
                return PlainTextResponse(TOO_LARGE, 413)
        return PlainTextResponse(self.put(Upload("", bytes(content))))

    async def download(self, request: Request) -> Response:
        """Reply with the file whose ticket is in the request's path, as an attachment."""
        if (file := self.take(request.path_params["ticket"])) is None:
            return PlainTextResponse("Ask for this file again on the page.", 404)
        disposition = f'attachment; filename="{quote(file.name)}"'
        headers = {"Content-Disposition": disposition}
        return Response(file.content, headers=headers, media_type="application/octet-stream")
