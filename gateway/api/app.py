"""The web application: the API under /api, its docs, and the console."""

from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, Response
from fastapi.staticfiles import StaticFiles
from fastapi_swagger import patch_fastapi
from starlette.exceptions import HTTPException
from starlette.types import Scope

from gateway import console
from gateway.api.access_control import build_error_response
from gateway.api.app_state import AppState, get_bulkport_version
from gateway.api.common import ApiError
from gateway.api.request_validation import describe_validation_error
from gateway.api.routes import (
    accounting,
    auto_responses,
    dictionaries,
    event_stream,
    exchange,
    feed,
    house_orders,
    manual_messages,
    market,
    messages,
    metrics,
    orders,
    ports,
    risk,
    series,
    strategies,
    trading_day,
)
from gateway.journal.database import JournalError

_DESCRIPTION = (
    "Inspect and control a running Bulkport exchange. Prices are strings. A change is applied and journaled "
    "before its call returns. In an error, `loc` ends with the invalid field."
)
_PARSE_ERROR_MESSAGES: dict[type, str] = {
    RecursionError: "the JSON is nested too deeply; no body needs more than three levels",
    UnicodeDecodeError: "the body is not UTF-8",
    ValueError: "a number in the JSON has too many digits",
}


class _ConsoleFiles(StaticFiles):
    async def get_response(self, path: str, scope: Scope) -> Response:
        if path.startswith("api"):
            raise HTTPException(404, "there is no such route, or it takes another method; see /docs")
        response = await super().get_response(path, scope)
        response.headers["Content-Security-Policy"] = "default-src 'self'; frame-ancestors 'none'"
        response.headers["Cache-Control"] = "no-cache"
        return response


def _sanitize_text(value: object) -> str:
    """Return `value` as truncated text, with lone surrogates replaced, because JSON allows them and UTF-8 cannot encode
    them."""
    return str(value)[:500].encode("utf-8", "replace").decode()


async def _handle_exception(request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        if isinstance(error.body, bytes) and "json" not in request.headers.get("content-type", "").lower():
            return build_error_response(
                422, "body", "send the body as JSON, with the header Content-Type: application/json"
            )
        detail = [
            {
                "loc": ["body"] if item["type"] == "json_invalid" else list(map(_sanitize_text, item["loc"])),
                "msg": _sanitize_text(describe_validation_error(item, request.scope["route"])),
                "type": item["type"],
            }
            for item in error.errors()[:20]
        ]
        return JSONResponse({"detail": detail}, 422)
    if isinstance(error, ApiError):
        return build_error_response(error.status, error.field, _sanitize_text(error))
    if isinstance(error, JournalError):
        if request.method != "GET":  # a damaged page of the history does not prevent trading, but a failed change does
            request.app.state.app_state.core.report_failure(error)
        return build_error_response(503, "journal", _sanitize_text(error))
    if not isinstance(error, HTTPException):  # a defect, whose traceback uvicorn then logs
        message = f"Bulkport failed with {type(error).__name__}: {error}. Its log has the traceback; please report it"
        return build_error_response(500, "request", _sanitize_text(message))
    if parse_error := _PARSE_ERROR_MESSAGES.get(type(error.__cause__)):
        return build_error_response(error.status_code, "body", parse_error)
    return build_error_response(error.status_code, "body" if error.status_code == 400 else "path", error.detail)


def create_app(app_state: AppState, has_token: bool) -> FastAPI:
    app = FastAPI(
        title="Bulkport control API",
        version=get_bulkport_version(),
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        swagger_ui_oauth2_redirect_url=None,
    )
    app.state.app_state = app_state
    for module in (
        exchange,
        market,  # before `series`, whose last route matches any path under /series
        series,
        trading_day,  # after `series`, as it deletes any path under /series
        strategies,
        house_orders,
        orders,
        accounting,
        risk,
        ports,
        auto_responses,
        manual_messages,
        dictionaries,
        messages,
        feed,
        metrics,
        event_stream,
    ):
        app.router.routes += module.router.routes
    app.router.routes += metrics.root_router.routes
    for exception_type in (RequestValidationError, ApiError, JournalError, HTTPException, Exception):
        app.add_exception_handler(exception_type, _handle_exception)
    # With its default validator the docs page would call a public web service.
    patch_fastapi(app, redirect_from_root_to_docs=False, swagger_ui_parameters={"validatorUrl": None})
    if has_token:
        schema = app.openapi()
        schema["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        schema["security"] = [{"token": []}]
    app.mount("/", _ConsoleFiles(directory=Path(console.__file__).parent / "static", html=True))
    return app
