"""A request as the console's routes get it, and the two ways to answer one."""

from typing import Any

from fastapi import Response
from fastapi.responses import RedirectResponse

from app.api.call import Call
from app.api.problems import status_of
from app.console import pages
from app.console.session import Session
from requite.errors import Conflict, InvalidInput, RequiteError

ACTOR = "console"  # in the log of admin changes
REFUSALS = (InvalidInput, Conflict)  # what a form shows beside the values that were typed


class Visit(Call):
    login: Session | None = None
    posted: dict[str, list[str]]  # empty unless this is a POST

    def field(self, name: str) -> str:
        return self.posted.get(name, [""])[0]

    def page(
        self, template: str, problem: RequiteError | None = None, /, **values: Any
    ) -> Response:
        """The page shows a `problem` at its top, and has its HTTP status."""
        common = {
            "login": self.login,
            "problem": problem,
            "notice": pages.NOTICES.get(self.query_params.get("done", "")),
        }
        return pages.render(template, status_of(problem) if problem else 200, common | values)


def go(url: str, done: str | None = None) -> Response:
    """`done` names one of `pages.NOTICES`, for the next page to show."""
    return RedirectResponse(f"{url}?done={done}" if done else url, 303)
