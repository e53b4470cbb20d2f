"""`/` and `/docs`. They load nothing from other hosts, and so work on a closed network."""

from importlib.resources import files

from fastapi import APIRouter
from fastapi.openapi.docs import get_swagger_ui_html, get_swagger_ui_oauth2_redirect_html
from fastapi.responses import FileResponse, HTMLResponse

router = APIRouter(include_in_schema=False)

_HOME = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<link rel="icon" href="data:,">
<title>Requite</title>
<body style="font: 1.1rem/1.6 system-ui; max-width: 34rem; margin: 4rem auto; padding: 0 1rem">
<h1>Requite</h1>
<p>Nightly batches for a curated dating app, chosen to make the most mutual matches.</p>
<ul>
  <li><a href="/console">The console</a>, for operators. It needs the admin key.</li>
  <li><a href="/docs">The API</a>, with every route to read and try.</li>
  <li><a href="/openapi.json">Its OpenAPI description</a>, to generate a client from.</li>
</ul>
</html>
"""


def _swagger_file(name: str) -> FileResponse:
    return FileResponse(str(files("fastapi_swagger.resources") / name))


@router.get("/")
async def home() -> HTMLResponse:
    return HTMLResponse(_HOME)


@router.get("/docs")
async def docs() -> HTMLResponse:
    return get_swagger_ui_html(
        openapi_url="/openapi.json",
        title="Requite's API",
        swagger_js_url="/docs/swagger-ui.js",
        swagger_css_url="/docs/swagger-ui.css",
        swagger_favicon_url="data:,",
        swagger_ui_parameters={"validatorUrl": None},  # by default it is on swagger.io
    )


@router.get("/docs/swagger-ui.js")
async def script() -> FileResponse:
    return _swagger_file("swagger-ui-bundle.js")


@router.get("/docs/swagger-ui.css")
async def style() -> FileResponse:
    return _swagger_file("swagger-ui.css")


@router.get("/docs/oauth2-redirect")
async def oauth2_redirect() -> HTMLResponse:
    """FastAPI's own `/docs` comes with this route, so it has been released."""
    return get_swagger_ui_oauth2_redirect_html()
