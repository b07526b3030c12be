"""The health check and the metrics, for whoever runs the server."""

from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST

from rayfan_server.service import service_of

router = APIRouter(tags=["Operation"])


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz", openapi_extra={"security": []})
async def health() -> dict[str, str]:
    """Answers once the tables are loaded and the code is compiled. It needs no token."""
    return {"status": "ok"}


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> PlainTextResponse:
    """Prometheus metrics."""
    exposition = service_of(request).metrics.exposition()
    return PlainTextResponse(exposition, media_type=CONTENT_TYPE_LATEST)
