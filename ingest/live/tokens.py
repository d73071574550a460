"""A site's bearer tokens. Only their hashes are kept."""

import hashlib
import hmac
import json
import secrets
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock

from shm.core.errors import ShmError, suggest
from shm.store.files import sync, write_whole


class Tokens:
    """Read anew for each request, so that changes need no restart."""

    def __init__(self, site: Path) -> None:
        self._path = site / "tokens.json"
        self._lock = FileLock(site / "store" / "tokens.lock")

    @property
    def in_use(self) -> bool:
        """True from the first token on: revoking the last one must not open the door."""
        return self._path.exists()

    def read(self) -> dict[str, dict[str, str]]:
        """`created` and `sha256`, by name."""
        try:
            return {
                name: {key: str(entry[key]) for key in ("created", "sha256")}
                for name, entry in json.loads(self._path.read_bytes()).items()
            }
        except FileNotFoundError:
            return {}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise ShmError(f"{self._path} is damaged. Delete it and create new tokens.") from None

    def create(self, name: str) -> str:
        if not name.strip() or not name.isprintable():
            raise ShmError("Name the token with printable text, such as the logger's name.")
        token = f"shm_{secrets.token_urlsafe(32)}"
        with self._lock:
            known = self.read()
            if name in known:
                raise ShmError(f"There is a token '{name}'. Revoke it, or choose another name.")
            created = datetime.now(UTC).isoformat(timespec="seconds")
            self._write(known | {name: {"created": created, "sha256": _hashed(token)}})
        return token

    def revoke(self, name: str) -> None:
        with self._lock:
            known = self.read()
            if known.pop(name, None) is None:
                raise ShmError(f"There is no token '{name}'. {suggest(name, known)}")
            self._write(known)

    def accepts(self, token: str) -> bool:
        given = _hashed(token).encode()
        return any(hmac.compare_digest(given, e["sha256"].encode()) for e in self.read().values())

    def _write(self, tokens: dict[str, dict[str, str]]) -> None:
        write_whole(self._path, json.dumps(tokens, indent=2).encode())
        sync([self._path])


def _hashed(token: str) -> str:
    # 256 random bits cannot be guessed, so a slow hash would add nothing.
    return hashlib.sha256(token.encode()).hexdigest()
