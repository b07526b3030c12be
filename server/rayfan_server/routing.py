"""Routes that skip FastAPI's handling of arguments, which costs more than a travel time."""

import typing
from collections.abc import Callable, Coroutine, Iterable
from typing import Any

from fastapi import APIRouter
from fastapi.routing import APIRoute
from starlette.requests import Request
from starlette.responses import Response

from rayfan_server.parameters import query_string_values

Handler = Callable[[Request], Coroutine[Any, Any, Response]]


class LeanRoute(APIRoute):
    """For an endpoint `(request, query: Annotated[SomeParameters, Query()]) -> Response`."""

    def get_route_handler(self) -> Handler:
        endpoint = self.endpoint
        validate = typing.get_type_hints(endpoint)["query"].model_validate

        def handler(request: Request) -> Coroutine[Any, Any, Response]:
            query = validate(query_string_values(request.scope["query_string"]))
            return typing.cast(Coroutine[Any, Any, Response], endpoint(request, query))

        return handler


def lean_handlers(routers: Iterable[APIRouter]) -> dict[tuple[str, str], Handler]:
    """By verb and path."""
    return {
        (verb, route.path): route.get_route_handler()
        for router in routers
        for route in router.routes
        if isinstance(route, LeanRoute)
        for verb in route.methods or ()
    }
