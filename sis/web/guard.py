"""What every request must pass, and the headers of every answer."""

import ipaddress
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

LONGEST_ADDRESS = 2048


def is_loopback(host: str) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


class Guard:
    def __init__(self, app: ASGIApp, *, private: bool, basemap: str | None) -> None:
        self._app, self._private = app, private
        tiles = urlsplit(basemap or "")
        images = f" {tiles.scheme}://{tiles.netloc.replace('{s}', '*')}" if basemap else ""
        self._headers = {
            "Content-Security-Policy": f"default-src 'self'; img-src 'self' data:{images}; base-uri 'none'",
            "X-Content-Type-Options": "nosniff",
            "Referrer-Policy": "strict-origin",
            # A name without a version changes its meaning, and another project may later have the same port.
            "Cache-Control": "no-cache",
        }

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in self._headers.items():
                    headers.setdefault(name, value)
            await send(message)

        if scope["type"] == "http" and (refusal := self._refusal(scope)):
            status, reason = refusal
            await JSONResponse({"error": reason}, status, {"Connection": "close"})(scope, receive, with_headers)
        else:
            await self._app(scope, receive, with_headers)

    def _refusal(self, scope: Scope) -> tuple[int, str] | None:
        headers, address = Headers(scope=scope), scope["raw_path"] + scope["query_string"]
        host = headers.get("host", "").lower()
        # Else a page on another site could reach a private server, by pointing its own name at this machine.
        if self._private and not is_loopback(host[1:].partition("]")[0] if "]" in host else host.partition(":")[0]):
            return 400, "This server answers to localhost only. Start it with --host to share it."
        if scope["method"] not in ("GET", "HEAD"):
            return 405, "This server is read-only."
        if headers.get("content-length", "0") != "0" or "transfer-encoding" in headers:
            return 413, "A request has no body."
        if len(address) > LONGEST_ADDRESS:
            return 414, f"An address has at most {LONGEST_ADDRESS} characters."
        return (400, "An address cannot hold a null character.") if b"%00" in address else None
