"""The console's pages and forms, with a file for each area."""

from fastapi import APIRouter

from app.console.routes import (
    changes,
    comparisons,
    elsewhere,
    experiments,
    login,
    markets,
    outcomes,
    runs,
    settings,
    users,
)

# The last takes every address that the others leave.
_AREAS = (
    login,
    markets,
    outcomes,
    settings,
    runs,
    comparisons,
    experiments,
    users,
    changes,
    elsewhere,
)

router = APIRouter()
router.routes.extend(route for area in _AREAS for route in area.router.routes)
