"""Puts the API together."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from importlib.metadata import version

from fastapi import FastAPI

from app.api import cors, description, generators, pages, problems
from app.api.call import Resources
from app.api.credentials import Credentials
from app.api.guard import GuardedRoute
from app.api.observe import Observe
from app.api.rate_limit import RateLimit
from app.api.routes import (
    batches,
    boosts,
    evaluations,
    experiments,
    feeds,
    lists,
    markets,
    operations,
    outcomes,
    pairs,
    runs,
    users,
    webhook,
)
from app.api.waiting_room import WaitingRoom
from app.config import Config
from app.jobs.redis_url import RedisUrl
from app.services.backend import Backend
from app.store.fast_lane import FastLane
from app.store.fetch_lane import FetchLane

# Routes are matched in order, so the busy ones come first.
_MODULES = (
    batches,
    evaluations,
    lists,
    pairs,
    boosts,
    feeds,
    users,
    markets,
    outcomes,
    runs,
    experiments,
    webhook,
    operations,
)


def create(config: Config) -> FastAPI:
    credentials = Credentials(config)
    backend = Backend.connect(config)

    @asynccontextmanager
    async def lifespan(_app: FastAPI) -> AsyncIterator[dict[str, Resources]]:
        lane = partial(FastLane, config.required("database_url"), config.pool_size)
        rate_limit = RateLimit(RedisUrl.of(config), config.rate_limit)
        async with lane() as batch_lane, lane() as evaluation_lane:
            resources = Resources(
                backend,
                FetchLane(batch_lane),
                evaluation_lane,
                credentials,
                rate_limit,
                mobile_waiting_room=WaitingRoom(config.pool_size, patience_seconds=3),
                backend_waiting_room=WaitingRoom(config.pool_size, patience_seconds=10),
            )
            yield {"resources": resources}
        await rate_limit.close()
        backend.close()

    app = FastAPI(
        title="Requite",
        description=description.SUMMARY,
        version=version("requite"),
        lifespan=lifespan,
        redirect_slashes=False,
        docs_url=None,
        redoc_url=None,
        separate_input_output_schemas=False,
    )
    routes = [route for module in _MODULES for one in module.ROUTERS for route in one.routes]
    guarded = [route for route in routes if isinstance(route, GuardedRoute)]
    assert guarded == routes, "make routers with guard.router"
    # One flat table: nested routers cost each request a second round of matching.
    app.router.routes[:0] = routes
    app.router.routes.extend(pages.router.routes)
    app.add_middleware(Observe)
    if origins := cors.origins(config):
        # Outermost, so that a page can read even a 500.
        app.add_middleware(cors.MobileCors, origins, guarded)
    problems.install(app)
    description.complete(app.openapi(), guarded)
    generators.accommodate(app.openapi())
    return app
