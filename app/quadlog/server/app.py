"""The routes, the console and the guard, as one ASGI application."""

from functools import cache
from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.middleware.cors import CORSMiddleware
from starlette.requests import ClientDisconnect, Request
from starlette.responses import FileResponse, Response
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Receive, Scope, Send

from quadlog.api.wire import WARNING, Problem, Refused
from quadlog.server import endpoint, feed, graph_store, history, operating, sparql
from quadlog.server.guard import Guard
from quadlog.server.responses import error_response
from quadlog.server.served import Served
from quadlog_schemas.errors import Error, InvalidRequest

ROUTERS = sparql.router, graph_store.router, feed.router, history.router, operating.router

_CONSOLE = Path(__file__).parents[1] / "console"
_EXPLAINED = Error, HTTPException, RequestValidationError, ClientDisconnect, Exception
_EXPOSED = ["ETag", "Link", "Location", "Content-Location", "Memento-Datetime", WARNING]


def create_app(served: Served, owner_token: str) -> ASGIApp:
    api = _api()
    paths = {getattr(route, "path", "") for router in ROUTERS for route in router.routes}
    metrics = api.state.metrics = operating.Metrics(served, paths)

    async def dispatch(scope: Scope, receive: Receive, send: Send) -> None:
        scope["quadlog.served"] = served
        request = Request(scope, receive)
        if scope["path"] in ("/sparql", "/sparql/"):
            if endpoint.is_for_graph_store(request):
                endpoint.reroute(scope, "/store")
            elif scope["method"] in ("GET", "HEAD", "POST"):
                # FastAPI's layers would cost a small update as much as deciding it does.
                response = await sparql.sparql(request)
                await response(scope, receive, send)
                return
        endpoint.refuse_misdirected(request, lambda route: parameters().get(route, ()))
        await api(scope, receive, send)

    @cache
    def parameters() -> dict[str, set[str]]:
        return {
            route: {each["name"] for method in methods.values() for each in method.get("parameters", ())}
            for route, methods in api.openapi()["paths"].items()
        }

    guard = Guard(dispatch, served.settings, owner_token, metrics.observe)

    async def enter(scope: Scope, receive: Receive, send: Send) -> None:
        endpoint.unpin(scope)
        await guard(scope, receive, send)

    app: ASGIApp = enter
    if origins := served.settings.cors_origins:
        app = CORSMiddleware(app, list(origins), allow_methods=["*"], allow_headers=["*"], expose_headers=_EXPOSED)
    return app


def _api() -> FastAPI:
    api = FastAPI(
        title="quadlog",
        summary="An event-sourced RDF database",
        version=version("quadlog"),
        docs_url=None,  # Both would load their scripts from a CDN.
        redoc_url=None,
        redirect_slashes=False,
        responses={"4XX": {"model": Problem, "description": "Nothing was logged."}},
        exception_handlers=dict.fromkeys(_EXPLAINED, _explain),
    )
    for router in ROUTERS:
        api.include_router(router)
    api.add_route("/", lambda _: FileResponse(_CONSOLE / "index.html"), include_in_schema=False)
    api.mount("/console", StaticFiles(directory=_CONSOLE))
    describe = api.openapi

    def with_tokens() -> dict[str, object]:
        document = describe()
        document["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
        return {**document, "security": [{"token": []}, {}]}

    api.openapi = with_tokens  # type: ignore[method-assign]
    return api


async def _explain(request: Request, error: Exception) -> Response:
    if isinstance(error, HTTPException):
        advice = " /openapi.json lists the routes." if error.status_code in (404, 405) else ""
        response = error_response(Refused(error.status_code, f"{error.detail.rstrip('.')}.{advice}"))
        response.headers.update(error.headers or {})
        return response
    if isinstance(error, RequestValidationError):
        problems = "; ".join(f"{each['loc'][-1]}: {each['msg']}" for each in error.errors()[:3])
        return error_response(InvalidRequest(f"{problems}."))
    return error_response(InvalidRequest("The request broke off.") if isinstance(error, ClientDisconnect) else error)
