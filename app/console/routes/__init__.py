"""The console's pages and forms, with a file for each area."""

from fastapi import APIRouter

from app.console.routes import (
    changes,
    comparisons,
    experiments,
    login,
    markets,
    runs,
    settings,
    users,
)

_AREAS = (login, markets, settings, runs, comparisons, experiments, users, changes)

router = APIRouter()
router.routes.extend(route for area in _AREAS for route in area.router.routes)
