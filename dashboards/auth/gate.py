"""The check that every request passes before Streamlit sees it.

A check in the script would not do: downloads and plots' files are served without running it.
"""

import hmac
import json
import re
import time
from collections.abc import Callable
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from streamlit.auth_util import get_cookie_with_chunks
from streamlit.web.server.server_util import AUTH_COOKIE_NAME, get_cookie_secret
from streamlit.web.server.starlette.starlette_app_utils import decode_signed_value

from dashboards.auth.access import NOBODY, USER_HEADER, User
from dashboards.auth.sign_in import Oidc, Proxy, SignIn, is_loopback

SESSION_S = 12 * 3600
_HEALTH = "/_stcore/health"
_SECRET_HEADER = "x-shm-proxy-secret"
# Streamlit's empty shell under any page's name, and what it needs to show the sign-in button.
_BEFORE_SIGN_IN = re.compile(
    r"/[\w.-]*|/static/.*|/auth/log(in|out)|(/[\w-]+)?/_stcore/(stream|health|host-config)"
)


class Gate:
    def __init__(
        self, app: ASGIApp, sign_in: SignIn, now_s: Callable[[], float] = time.time
    ) -> None:
        self._app, self._sign_in, self._now_s = app, sign_in, now_s
        self._signed_out: set[bytes] = set()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        request = HTTPConnection(scope)
        cookie = _sign_in_cookie(request) if isinstance(self._sign_in, Oidc) else None
        user = self._user(request.headers, cookie)
        if scope["path"] != _HEALTH and (reason := self._refusal(request, user)):
            if scope["type"] == "websocket":
                return await send({"type": "websocket.close", "code": 1008})
            return await PlainTextResponse(reason, 403)(scope, receive, send)
        if cookie and scope["path"] == "/auth/logout":
            self._signed_out.add(cookie)

        async def receive_while_signed_in() -> Message:
            message = await receive()
            asks = message["type"] == "websocket.receive"
            if asks and self._user(request.headers, cookie) != user:
                # The browser connects again, and is then shown the sign-in page.
                await send({"type": "websocket.close", "code": 1000})
                return {"type": "websocket.disconnect", "code": 1000}
            return message

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                self._protect(message, scope["path"])
            await send(message)

        await self._app(self._vouched(scope, user), receive_while_signed_in, send_with_headers)
        return None

    def _user(self, headers: Headers, cookie: bytes | None) -> User:
        if isinstance(self._sign_in, Proxy):
            return _from_proxy(headers, self._sign_in)
        if self._sign_in and cookie and cookie not in self._signed_out:
            claims = json.loads(cookie)
            if self._now_s() < float(claims.get("iat", 0)) + SESSION_S:
                return self._sign_in.user(claims)
        return NOBODY

    def _refusal(self, request: HTTPConnection, user: User) -> str | None:
        """Streamlit's own origin check looks up this machine's address online: never reach it."""
        host, origin = request.headers.get("host", ""), request.headers.get("origin")
        if not self._sign_in:
            if _is_local(host) and origin in (None, f"http://{host}"):
                return None
            return "Without sign-in, the dashboard opens only as localhost. Set SHM_SIGN_IN."
        if origin not in (None, self._sign_in.origin):
            return f"Open the dashboard at {self._sign_in.origin}."
        if user.role != "none":
            return None
        if isinstance(self._sign_in, Oidc) and _BEFORE_SIGN_IN.fullmatch(request.scope["path"]):
            return None
        if user.name:
            return f"{user.name} has no access. Ask to be listed as a viewer or an operator."
        return f"Sign in at {self._sign_in.origin}."

    def _vouched(self, scope: Scope, user: User) -> Scope:
        passed = {**scope, "headers": list(scope["headers"])}
        headers = MutableHeaders(scope=passed)
        del headers[_SECRET_HEADER]
        headers[USER_HEADER] = json.dumps([user.name, user.role])
        if self._sign_in:
            # Streamlit compares Origin with Host, which a proxy may have changed.
            headers["host"] = urlsplit(self._sign_in.origin).netloc
            if user.role == "none" and (protocols := headers.get("sec-websocket-protocol")):
                # The third entry would resume an earlier session, and with it its fragments.
                headers["sec-websocket-protocol"] = ",".join(protocols.split(",")[:2])
        return passed

    def _protect(self, start: Message, path: str) -> None:
        headers = MutableHeaders(scope=start)
        headers["content-security-policy"] = "frame-ancestors 'self'"
        if path.startswith("/media/"):
            headers["cache-control"] = "private, no-store"
        if self._sign_in and self._sign_in.origin.startswith("https:"):
            start["headers"] = [
                (name, value + b"; Secure" if name.lower() == b"set-cookie" else value)
                for name, value in start["headers"]
            ]


def _from_proxy(headers: Headers, proxy: Proxy) -> User:
    """A header that comes twice was added to, not replaced, so one copy is the browser's."""
    secret = ",".join(headers.getlist(_SECRET_HEADER)).encode("latin-1")
    names, groups = headers.getlist("x-forwarded-user"), headers.getlist("x-forwarded-groups")
    if not hmac.compare_digest(secret, proxy.secret.encode()) or len(names) != 1 or groups[1:]:
        return NOBODY
    name, listed = (
        text.encode("latin-1").decode(errors="replace") for text in (names[0], "".join(groups))
    )
    if not name:
        return NOBODY
    return User(name, proxy.roles.of([name], (group.strip() for group in listed.split(","))))


def _sign_in_cookie(request: HTTPConnection) -> bytes | None:
    """The ID token's claims, as `st.login` signed them."""

    def signed(name: str) -> bytes | None:
        value = request.cookies.get(name)
        return decode_signed_value(get_cookie_secret(), name, value.encode()) if value else None

    return get_cookie_with_chunks(signed, AUTH_COOKIE_NAME)


def _is_local(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False
