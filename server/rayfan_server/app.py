"""The server, as an ASGI application."""

from fastapi import Request
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import ASGIApp

import rayfan
from rayfan._server_settings import Limits, ServerSettings
from rayfan_server import openapi
from rayfan_server.middleware import RequestMiddleware
from rayfan_server.problems import Problem, problem_of
from rayfan_server.routes import health, iris, models, page, paths, times, tomography
from rayfan_server.service import Service
from rayfan_server.warming import warm

ROUTERS = [each.router for each in (times, paths, tomography, models, iris, health, page)]


def create_app(settings: ServerSettings | None = None, limits: Limits | None = None) -> ASGIApp:
    """Open the models, load the compiled code, and return the application.

    The settings and limits are by default those of the environment.
    """
    service = Service(
        settings or ServerSettings.from_environment(), limits or Limits.from_environment()
    )
    warm(service)
    api = FastAPIOffline(
        title="rayfan",
        version=rayfan.__version__,
        description=openapi.DESCRIPTION,
        redoc_url=None,
        static_url="/docs/assets",
        swagger_ui_parameters={"validatorUrl": None},  # it would call a public validator
        exception_handlers=dict.fromkeys([Problem, HTTPException], _problem_response),
    )
    for router in ROUTERS:
        api.include_router(router)
    if service.settings.token:
        openapi.require_token(api.openapi())
    return RequestMiddleware(api, service, times.SHORTCUTS)


async def _problem_response(request: Request, error: Exception) -> Response:
    """Answer an error, such as FastAPI's 404, with a problem document."""
    return problem_of(error).response()
