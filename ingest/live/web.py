"""The HTTP routes. A 2xx answer means durable; 408, 429 and 503 mean send it again."""

import asyncio
import shutil
from collections import Counter
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Annotated, Any, Literal

from fastapi import Depends, FastAPI, HTTPException, Query, Request, Response
from fastapi.responses import JSONResponse
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from starlette.requests import ClientDisconnect

from ingest.live.intake import Accepted, Intake, log
from ingest.live.payload import MAX_BODY_BYTES, TIME_UNITS_NS, TooLargeError
from ingest.live.tokens import Tokens
from ingest.live.uploads import store_upload
from ingest.options import IngestOptions
from shm.core.errors import ShmError
from shm.store.database import StoreError

MAX_FILE_BYTES = 16 << 30
MAX_HELD_BYTES = 64 << 20
MAX_AT_ONCE = {"batches": 128, "files": 4}
IDLE_S = 60

_BINARY = {"schema": {"type": "string", "format": "binary"}}
_TIME = {"type": ["string", "number"], "description": "ISO 8601, or time_unit since 1970 UTC."}
_VALUES = {"type": "array", "items": {"type": ["number", "null"]}}
_CHANNEL = {
    "type": "object",
    "required": ["values"],
    "properties": {"unit": {"type": "string"}, "values": _VALUES},
}
_BATCH = {
    "type": "object",
    "description": "Give start and rate_hz, or a time for each row.",
    "required": ["version", "channels"],
    "additionalProperties": False,
    "properties": {
        "version": {"const": 1},
        "start": _TIME,
        "end": _TIME,
        "rate_hz": {"type": "number"},
        "time": {"type": "array", "items": _TIME},
        "time_unit": {"enum": list(TIME_UNITS_NS), "default": "s"},
        "channels": {"type": "object", "additionalProperties": {"oneOf": [_CHANNEL, _VALUES]}},
    },
}
_ANSWERS: dict[int | str, dict[str, Any]] = {
    401: {"description": "The token is missing or wrong."},
    413: {"description": "Over a limit."},
    422: {"description": "Refused, with the reason. Sending it again will not help."},
    429: {"description": "Busy. Send it again after Retry-After seconds."},
    503: {"description": "The store cannot be written. Send it again after Retry-After seconds."},
}


def _body(content: dict[str, Any]) -> dict[str, Any]:
    return {"requestBody": {"required": True, "content": content}}


def _busy() -> HTTPException:
    return HTTPException(429, "The listener is busy. Send this again.", {"Retry-After": "1"})


async def _chunks(request: Request, limit: int) -> AsyncIterator[bytes]:
    """The body, refused by its stated length if it has one, or else as soon as it is too long."""
    too_long = HTTPException(413, f"The body is over the limit of {limit >> 20:,} MiB. Split it.")
    if int(request.headers.get("content-length", 0)) > limit:
        raise too_long
    stream, size = request.stream(), 0
    while True:
        try:
            async with asyncio.timeout(IDLE_S):
                chunk = await anext(stream, None)
        except (TimeoutError, ClientDisconnect):
            raise HTTPException(408, "The body stopped coming. Send it again.") from None
        if chunk is None:
            return
        if (size := size + len(chunk)) > limit:
            raise too_long
        yield chunk


def build_app(intake: Intake, tokens: Tokens, *, loopback: bool) -> FastAPI:
    # No documentation pages: they would load their scripts from the internet.
    app = FastAPI(title="viaduct-shm ingest", version="1", docs_url=None, redoc_url=None)
    workers = {kind: ThreadPoolExecutor(1) for kind in MAX_AT_ONCE}
    held: Counter[str] = Counter()
    bearer = HTTPBearer(auto_error=False)

    async def authorise(
        request: Request, given: Annotated[HTTPAuthorizationCredentials | None, Depends(bearer)]
    ) -> None:
        # Any web page can make a browser post to this machine; browsers then send an Origin.
        if loopback and not tokens.in_use and "origin" not in request.headers:
            return
        try:
            if given and tokens.accepts(given.credentials):
                return
        except (ShmError, OSError) as error:
            log.error("%s", error)
            raise HTTPException(503, "The tokens cannot be read.", {"Retry-After": "30"}) from None
        intake.messages.labels("http", "unauthorised").inc()
        reason = "Send 'Authorization: Bearer TOKEN', with a token from `shm token SITE create`."
        raise HTTPException(401, reason, {"WWW-Authenticate": "Bearer"})

    @contextmanager
    def turn(kind: str) -> Iterator[None]:
        """Admits a request, counts its outcome, and turns errors into answers."""
        held[kind] += 1
        outcome = "refused"
        try:
            if held[kind] > MAX_AT_ONCE[kind]:
                raise _busy()
            yield
            outcome = "accepted"
        except HTTPException as error:
            outcome = "deferred" if error.status_code in (408, 429) else outcome
            raise
        except (StoreError, OSError) as error:
            outcome = "deferred"
            intake.report("store", str(error))
            raise HTTPException(503, str(error), {"Retry-After": "10"}) from None
        except ShmError as error:
            log.warning("A request was refused: %s", error)
            raise HTTPException(
                413 if isinstance(error, TooLargeError) else 422, str(error)
            ) from None
        finally:
            held[kind] -= 1
            intake.messages.labels("http", outcome).inc()

    guarded = [Depends(authorise)]
    forms = {"application/json": {"schema": _BATCH}, "application/vnd.apache.arrow.stream": _BINARY}

    @app.post("/v1/batches", dependencies=guarded, responses=_ANSWERS, openapi_extra=_body(forms))
    async def store_batch(request: Request) -> Accepted:
        """Store a batch of samples. The answer comes once it is durable."""
        parts, size = [], 0
        with turn("batches"):
            try:
                async for chunk in _chunks(request, MAX_BODY_BYTES):
                    parts.append(chunk)
                    size += len(chunk)
                    held["bytes"] += len(chunk)
                    if held["bytes"] > MAX_HELD_BYTES:
                        raise _busy()
                work = workers["batches"].submit(lambda: intake.take(b"".join(parts)))
                return await asyncio.wrap_future(work)
            finally:
                held["bytes"] -= size
                parts.clear()

    any_file = _body({"application/octet-stream": _BINARY})

    @app.post("/v1/files", dependencies=guarded, responses=_ANSWERS, openapi_extra=any_file)
    async def store_file(
        request: Request,
        name: Annotated[str, Query(max_length=200)] = "upload",
        channel: Annotated[list[str] | None, Query()] = None,
        timezone: str | None = None,
        unit: Annotated[list[str] | None, Query()] = None,
        rate_hz: float | None = None,
        start: str | None = None,
        date_format: str | None = None,
        decimal: Literal[".", ","] | None = None,
    ) -> Response:
        """Store a logger file or an archive, as `shm ingest` does. The body is the file."""
        with turn("files"), intake.site.store.scratch() as folder:
            if request.headers.get("content-type", "").startswith("multipart/"):
                raise ShmError(
                    "Send the file itself as the body, not a form: curl -T FILE -X POST."
                )
            options = IngestOptions(
                tuple(channel or ()),
                timezone,
                tuple(unit or ()),
                rate_hz,
                start,
                date_format,
                decimal,
            )
            size = int(request.headers.get("content-length", 0))
            if shutil.disk_usage(folder).free < size <= MAX_FILE_BYTES:
                raise StoreError("The store's disk has no room for this file. Free some space.")
            with (folder / "upload").open("wb") as file:
                async for chunk in _chunks(request, MAX_FILE_BYTES):
                    await asyncio.to_thread(file.write, chunk)
            work = workers["files"].submit(
                store_upload, intake.site, folder / "upload", name, options
            )
            answer = await asyncio.wrap_future(work)
            intake.report("store", None)
            for stored in answer["files"]:
                intake.samples.labels("stored").inc(stored["added"])
                for outcome in ("repeated", "conflicts", "wrong_clock", "absorbed"):
                    intake.samples.labels(outcome).inc(stored[outcome])
            if answer["refused"]:
                raise HTTPException(422, answer)
            return JSONResponse(answer)

    @app.get("/healthz", responses={503: {"description": "The parts named have a problem."}})
    async def health() -> Response:
        """Whether data can be stored, and the broker is connected. The log gives the causes."""
        problems = sorted(intake.problems)
        return JSONResponse({"ok": not problems, "problems": problems}, 503 if problems else 200)

    @app.get("/metrics", dependencies=guarded, response_class=Response)
    async def metrics() -> Response:
        """Counters in the text format of Prometheus."""
        return Response(generate_latest(intake.registry), media_type=CONTENT_TYPE_LATEST)

    return app
