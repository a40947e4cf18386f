"""A controller as a web application."""

import base64
import contextlib
import secrets
from datetime import UTC, datetime
from typing import Any

from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.responses import HTMLResponse, JSONResponse, Response
from fastapi.security import HTTPBearer
from pydantic import ValidationError

from energyrl_cli import __version__
from energyrl_cli.deploy.controller import Controller
from energyrl_cli.deploy.ledger import Ledger
from energyrl_cli.deploy.messages import Decision, FieldError, Measurement
from energyrl_cli.deploy.status_page import status_page
from energyrl_cli.runs.files import csv_bytes

PAGES = ("/", "/measurements.csv")
MAX_BODY_BYTES = 256_000
LOOPBACK_NAMES = ("127.0.0.1", "localhost", "::1")


async def _limited_body(request: Request) -> bytes:
    """Read the body in pieces, since a client need not say how long it is."""
    if request.headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        raise HTTPException(415, "Content-Type: it should be application/json.")
    body = b""
    async for piece in request.stream():
        body += piece
        if len(body) > MAX_BODY_BYTES:
            raise HTTPException(413, f"body: it may have {MAX_BODY_BYTES:,} bytes at most.")
    return body


def _request_schema(model: type[Measurement]) -> dict[str, Any]:
    """The OpenAPI entry for the body of /act, which FastAPI does not see because it is read by hand."""
    schema = model.model_json_schema()
    # A reference would be looked up from the whole document's root, so each list holds its own entry.
    entries = schema.pop("$defs")
    for field in schema["properties"].values():
        for option in field.get("anyOf", []):
            if reference := option.get("items", {}).get("$ref"):
                option["items"] = entries[reference.rpartition("/")[2]]
    return {"requestBody": {"required": True, "content": {"application/json": {"schema": schema}}}}


def _token_in(request: Request) -> bytes:
    """The token that a request brings: as a bearer, or for a page as the password that a browser sends."""
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    # A browser sends its password by itself, also for a foreign page's form. So that never controls anything.
    if scheme.lower() == "basic" and request.method == "GET":
        with contextlib.suppress(ValueError):
            return base64.b64decode(given).partition(b":")[2]
    return given.strip().encode() if scheme.lower() == "bearer" else b""


def make_app(controller: Controller, token: str | None) -> FastAPI:
    """The routes of `energyrl serve`. With a token, all but `GET /openapi.json` need it."""

    async def admit(request: Request) -> None:
        if token is None:
            # A web page in the user's browser could otherwise reach it under a name of its own.
            if request.url.hostname not in LOOPBACK_NAMES:
                raise HTTPException(403, "Host: without a token, it should be 127.0.0.1 or localhost.")
        elif not secrets.compare_digest(_token_in(request), token.encode()):
            scheme = 'Basic realm="energyrl"' if request.url.path in PAGES else "Bearer"
            raise HTTPException(
                401, "Authorization: it should be 'Bearer' and the token.", {"WWW-Authenticate": scheme}
            )

    # FastAPI's own pages of docs load scripts from elsewhere, so only the schema is served.
    app = FastAPI(
        title="energyrl controller",
        version=__version__,
        docs_url=None,
        redoc_url=None,
        # The second only names the bearer in the schema.
        dependencies=[Depends(admit), Depends(HTTPBearer(auto_error=False))],
    )
    app.state.heard_at = None

    @app.exception_handler(FieldError)
    async def refuse(request: Request, error: FieldError) -> JSONResponse:
        return JSONResponse({"detail": str(error), "field": error.field}, status_code=422)

    # It never waits while it decides, so calls are decided one after the other.
    @app.post("/act", openapi_extra=_request_schema(controller.call_model))
    async def act(request: Request) -> Decision:
        """What to do from the measurement's time until the next call."""
        try:
            measurement = controller.call_model.model_validate_json(await _limited_body(request))
        except ValidationError as error:
            raise FieldError.first_of(error) from None
        decision = controller.decide(measurement)
        app.state.heard_at = datetime.now(UTC)
        return decision

    @app.get("/", response_class=HTMLResponse)
    async def page() -> str:
        """What the controller is doing and why, for people."""
        return status_page(controller, app.state.heard_at)

    @app.get("/measurements.csv", response_class=Response)
    async def measurements() -> Response:
        """What has been measured, as a file that `energyrl train data.file=FILE` reads."""
        if not len(controller.memory.called_steps()):
            raise HTTPException(404, "Nothing has been measured yet.")
        return Response(csv_bytes(Ledger(controller).measurements()), media_type="text/csv")

    @app.get("/health")
    async def health() -> dict[str, str | int]:
        """Which controller is running."""
        settings = controller.settings
        return {
            "status": "ok",
            "env": settings.env.name,
            "agent": settings.agent.name,
            "step_minutes": controller.step_minutes,
        }

    return app
