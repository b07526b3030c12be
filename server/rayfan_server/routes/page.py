"""The web page."""

from pathlib import Path

from fastapi import APIRouter
from fastapi.responses import FileResponse

from rayfan_server.problems import Problem

router = APIRouter(include_in_schema=False)

FOLDER = Path(__file__).parents[1] / "page"
MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
ASSETS = {path.name: path for path in FOLDER.iterdir() if path.suffix in MEDIA_TYPES}
HEADERS = {
    "Cache-Control": "no-cache",
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
}


@router.api_route("/", methods=["GET", "HEAD"])
async def page() -> FileResponse:
    """Serve the page itself."""
    return FileResponse(FOLDER / "index.html", headers=HEADERS)


@router.get("/page/{name}")
async def asset(name: str) -> FileResponse:
    """Serve one of the page's scripts, styles or icons."""
    if name not in ASSETS:
        raise Problem(404, "the page has no such file")
    return FileResponse(ASSETS[name], headers=HEADERS, media_type=MEDIA_TYPES[ASSETS[name].suffix])
