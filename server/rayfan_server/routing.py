"""How the routes that trace rays are declared."""

import typing
from collections.abc import Awaitable, Callable, Coroutine
from typing import Annotated, Any
from urllib.parse import unquote_plus

from fastapi import APIRouter, Query
from fastapi.routing import APIRoute
from starlette.requests import Request
from starlette.responses import Response

from rayfan_server.answering import RouteSpec, answer_body, answer_query_string
from rayfan_server.openapi import operation
from rayfan_server.parameters import post_parameters
from rayfan_server.problems import problem_of

Handler = Callable[[Request], Coroutine[Any, Any, Response]]


class QueryModelRoute(APIRoute):
    """A route whose query string is validated in one step, and whose errors are problem documents.

    Its endpoint is `(request, query: Annotated[SomeParameters, Query()]) -> Response`. FastAPI's
    own handling of such a parameter costs more than a travel time, and fills in the defaults,
    after which the model cannot tell which parameters were given.
    """

    def get_route_handler(self) -> Handler:
        """Return the function that FastAPI calls for each request."""
        endpoint: Callable[..., Awaitable[Response]] = self.endpoint
        validate = typing.get_type_hints(endpoint)["query"].model_validate

        async def handler(request: Request) -> Response:
            try:
                return await endpoint(request, validate(_values(request.scope["query_string"])))
            except Exception as error:
                response = problem_of(error).response()
                error.__traceback__ = None  # its frames hold the request's arrays
                return response

        return handler


def _values(query_string: bytes) -> dict[str, str]:
    """Parse a query string. A repeated parameter means the same as its values between commas."""
    values: dict[str, str] = {}
    text = query_string.decode(errors="replace")
    is_escaped = "%" in text or "+" in text
    for pair in filter(None, text.split("&")):
        name, _, value = pair.partition("=")
        if is_escaped:
            name, value = unquote_plus(name), unquote_plus(value)
        values[name] = f"{values[name]},{value}" if name in values else value
    return values


def add_routes(
    router: APIRouter,
    name: str,
    parameters: Any,
    spec: RouteSpec,
    example: dict[str, list[Any]],
    *descriptions: str,
    on_get: Callable[..., Awaitable[Response]] = answer_query_string,
) -> None:
    """Add GET and POST `/v1/NAME`, which take these parameters and answer as `spec` says.

    `example` is a body for the API docs. The descriptions are those of GET and of POST, or one
    for both. `on_get` answers a GET.
    """
    posted: Any = post_parameters(parameters)

    async def get(request: Request, query: Annotated[parameters, Query()]) -> Response:
        return await on_get(request, query, spec)

    async def post(request: Request, query: Annotated[posted, Query()]) -> Response:
        return await answer_body(request, query, spec)

    get.__doc__, post.__doc__ = descriptions[0], descriptions[-1]
    router.get(f"/v1/{name}", name=name, **operation(spec.formats))(get)
    router.post(f"/v1/{name}", name=f"{name}_of_a_table", **operation(spec.formats, example))(post)
