"""The sign-in settings, which come from the environment, and the roles they give."""

import os
import re
import secrets
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
from ipaddress import ip_address
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, urlsplit

from dashboards.auth.access import Role, User
from shm.core.errors import ShmError

_SHORTEST_SECRET = 32
_GROUP = "group:"


@dataclass(frozen=True)
class Roles:
    operators: frozenset[str]
    viewers: frozenset[str]

    def of(self, names: Iterable[str], groups: Iterable[str]) -> Role:
        # A user who calls themself 'group:x' must not pass for a member.
        known = {_entry(name) for name in names if not _entry(name).startswith(_GROUP)}
        known |= {_GROUP + group for group in groups}
        if known & self.operators:
            return "operator"
        return "viewer" if known & self.viewers else "none"


@dataclass(frozen=True)
class Proxy:
    origin: str
    roles: Roles
    secret: str = field(repr=False)
    sign_out_url: str


@dataclass(frozen=True)
class Oidc:
    origin: str
    roles: Roles
    issuer: str
    client_id: str
    client_secret: str = field(repr=False)
    scopes: str
    groups_claim: str

    def user(self, claims: Mapping[str, Any]) -> User:
        """Anyone can type an address into their profile, so only a verified one counts."""
        email, verified = claims.get("email"), claims.get("email_verified")
        groups = claims.get(self.groups_claim) or []
        groups = [str(group) for group in (groups if isinstance(groups, list) else [groups])]
        if email and (verified is True or verified == "true"):
            return User(str(email), self.roles.of([str(email)], groups))
        if email and verified is not None:
            return User(str(email), "none")
        # Some providers never say whether an address is verified, but do vouch for groups.
        return User(str(claims.get("sub", "")), self.roles.of([], groups))

    def streamlit_secrets(self) -> dict[str, Any]:
        auth = {
            "redirect_uri": f"{self.origin}/oauth2callback",
            # New at each start, so that no session outlives the gate's list of ended ones.
            "cookie_secret": secrets.token_urlsafe(48),
            "client_id": self.client_id,
            "client_secret": self.client_secret,
            "server_metadata_url": f"{self.issuer}/.well-known/openid-configuration",
            "client_kwargs": {"scope": self.scopes},
        }
        return {"auth": auth}


SignIn = Proxy | Oidc | None


def read_sign_in() -> SignIn:
    kind = os.environ.get("SHM_SIGN_IN")
    if not kind:
        for name in ("SHM_PUBLIC_URL", "SHM_OPERATORS", "SHM_VIEWERS"):
            if _setting(name):
                raise ShmError(
                    f"{name} is set but SHM_SIGN_IN is not, so everyone would be an operator. "
                    f"Set SHM_SIGN_IN to oidc or proxy, or unset {name}."
                )
        return None
    if kind not in ("oidc", "proxy"):
        raise ShmError("SHM_SIGN_IN must be oidc or proxy. Unset it for local use.")
    origin, roles = _origin(), _roles()
    return _proxy(origin, roles) if kind == "proxy" else _oidc(origin, roles)


@cache
def sign_in_in_force() -> SignIn:
    """For pages: files are read once, not at every visit."""
    return read_sign_in()


def is_loopback(host: str) -> bool:
    """Other names are not looked up: what they stand for can change."""
    try:
        return host == "localhost" or ip_address(host).is_loopback
    except ValueError:
        return False


def _proxy(origin: str, roles: Roles) -> Proxy:
    secret = _required("SHM_PROXY_SECRET", "the secret that the proxy sends as X-Shm-Proxy-Secret")
    if not re.fullmatch(rf"[!-~]{{{_SHORTEST_SECRET},}}", secret):
        raise ShmError(
            f"SHM_PROXY_SECRET needs {_SHORTEST_SECRET} or more ASCII characters and no spaces. "
            "Make one with `openssl rand -hex 32`."
        )
    return Proxy(origin, roles, secret, _setting("SHM_PROXY_SIGN_OUT_URL"))


def _oidc(origin: str, roles: Roles) -> Oidc:
    if not (find_spec("authlib") and find_spec("httpx")):
        raise ShmError("Sign-in by OIDC needs Authlib. Run `pip install 'viaduct-shm[oidc]'`.")
    issuer = _url("SHM_OIDC_ISSUER", "the provider's issuer address").geturl()
    return Oidc(
        origin,
        roles,
        issuer.removesuffix("/.well-known/openid-configuration").rstrip("/"),
        _required("SHM_OIDC_CLIENT_ID", "the dashboard's client ID at the provider"),
        _required("SHM_OIDC_CLIENT_SECRET", "the dashboard's client secret at the provider"),
        " ".join(dict.fromkeys(["openid", "email", "profile", *_words("SHM_OIDC_SCOPES")])),
        _setting("SHM_OIDC_GROUPS_CLAIM") or "groups",
    )


def _origin() -> str:
    """The public address, as a browser writes it in its Origin header."""
    url = _url("SHM_PUBLIC_URL", "the address that users open, such as https://shm.example.org")
    if url.path.strip("/") or url.query or url.fragment:
        raise ShmError("SHM_PUBLIC_URL cannot have a path. Give the dashboard a host name or port.")
    usual_port = ":443" if url.scheme == "https" else ":80"
    return f"{url.scheme}://{url.netloc.lower().removesuffix(usual_port)}"


def _url(name: str, meaning: str) -> SplitResult:
    text = _required(name, meaning)
    try:
        url = urlsplit(text)
        safe = url.scheme == "https" or (url.scheme == "http" and is_loopback(url.hostname or ""))
        if safe and url.hostname and url.port != 0 and "@" not in url.netloc:
            return url
    except ValueError:
        pass
    raise ShmError(
        f"{name} must be an https:// address without a password (http:// only on loopback). "
        f"Set it to {meaning}."
    )


def _roles() -> Roles:
    roles = Roles(_entries("SHM_OPERATORS"), _entries("SHM_VIEWERS"))
    if not (roles.operators or roles.viewers):
        raise ShmError(
            "Nobody could sign in. List users or groups in SHM_OPERATORS or SHM_VIEWERS, "
            "such as 'duty@example.org, group:bridges'."
        )
    return roles


def _entries(name: str) -> frozenset[str]:
    entries = (entry.strip() for entry in re.split(r"[,\n]", _setting(name)))
    return frozenset(_entry(entry) for entry in entries if entry)


def _entry(text: str) -> str:
    """Addresses ignore ASCII case. Unicode's rules would make a K of the Kelvin sign."""
    is_address = "@" in text and not text.startswith(_GROUP)
    return text.lower() if is_address and text.isascii() else text


def _words(name: str) -> list[str]:
    return _setting(name).replace(",", " ").split()


def _required(name: str, meaning: str) -> str:
    if value := _setting(name):
        return value
    raise ShmError(f"Sign-in needs {name}: {meaning}. Set it, or name a file in {name}_FILE.")


def _setting(name: str) -> str:
    """Messages repeat neither values nor paths: a secret may have been put in either."""
    value, path = os.environ.get(name, ""), os.environ.get(f"{name}_FILE")
    if not path:
        return value.strip()
    if value:
        raise ShmError(f"{name} and {name}_FILE are both set. Unset one.")
    try:
        return Path(path).read_text(encoding="utf-8-sig").strip()
    except (OSError, UnicodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "not UTF-8 text"
        raise ShmError(
            f"The file named in {name}_FILE cannot be read ({cause}). "
            "Check its path and permissions."
        ) from None
