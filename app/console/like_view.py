"""A market's like model: its coefficients, and how well it last did on swipes that it never saw."""

from dataclasses import dataclass
from typing import NamedTuple

from app.services.backend import Backend
from app.store import runs
from app.store.markets import Market
from requite.likes.blend import Blend
from requite.likes.features import PAPER
from requite.likes.model import ANSWER, PRIOR_ANSWER
from requite.likes.report import FitReport

# A quiet period holds out a handful of swipes, which say less than an older test does.
_FEWEST_FOR_A_TEST = 30

# Each attribute's name, and the step by which its terms count.
_ATTRIBUTES = {
    "score": ("score", "point"),
    "age": ("age", "year"),
    "height": ("height", "inch"),
    "education": ("education", "level"),
}
_MEANINGS = {
    "intercept": "The starting point, for two typical users",
    **{
        term: meaning
        for key, (name, step) in _ATTRIBUTES.items()
        for term, meaning in {
            key: f"Each {step} of the profile's {name}",
            f"{key}_above": f"The profile's {name} above the viewer's, squared",
            f"{key}_below": f"The profile's {name} below the viewer's, squared",
            f"own_{key}": f"Each {step} of the viewer's own {name}",
        }.items()
    },
    "distance": "The distance between the two, as log((1 + km) / 16)",
    "same_race": "The two have the same race",
    "same_religion": "The two have the same religion",
    "answer": "The profile has already liked the viewer",
    "vectors": "Each standard deviation of the dot product of your vectors",
}
_PRIORS = PAPER | {ANSWER: PRIOR_ANSWER, "vectors": Blend().weight_of_vectors}


def _meaning(term: str) -> str:
    match term.split("|", 2):  # as `requite.likes.own_terms` names them
        case ["shared", attribute]:
            return f"The two share a value of {attribute}"
        case ["has", attribute, value]:
            return f"The profile's {attribute} is {value}"
    return _MEANINGS.get(term, "")


class Fit(NamedTuple):
    period: int
    report: FitReport


class Coefficient(NamedTuple):
    term: str
    meaning: str
    value: float
    prior: float | None  # from which the fit starts


@dataclass(frozen=True)
class LikeView:
    newest: Fit
    tested: Fit  # the newest that was tested on enough swipes, or failing that on any

    @property
    def coefficients(self) -> list[Coefficient]:
        values = self.newest.report.coefficients
        # Postgres keeps a JSON object's names in an order of its own.
        terms = [
            *(term for term in _MEANINGS if term in values),
            *sorted(values.keys() - _MEANINGS),
        ]
        return [
            Coefficient(term, _meaning(term), values[term], _PRIORS.get(term)) for term in terms
        ]


def read(backend: Backend, market: Market) -> LikeView | None:
    """None if the model has never been fitted."""
    with backend.db.snapshot() as connection:
        found = [runs.last_fitted(connection, market.key, n) for n in (_FEWEST_FOR_A_TEST, 1, 0)]
    fits = [Fit(run.period, FitReport.model_validate(run.fit)) for run in found if run]
    return LikeView(newest=fits[-1], tested=fits[0]) if fits else None
