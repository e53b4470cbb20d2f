"""The form in which an experiment is designed."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

from app.console.forms import Form, Words
from app.services.experiment_simulations import SimulationRequest
from requite.errors import InvalidInput, RequiteError
from requite.model.fields import validated
from requite.policies.options import options_model
from requite.policies.registry import available

_WORDS = {
    "periods": Words(
        "Periods in all",
        "How long each market takes part. With one market, aim for eight blocks or more.",
    ),
    "block_periods": Words(
        "Periods in a block",
        "A market keeps one arm for this long. With four markets or more, make it as long as the "
        "whole experiment: no market then switches, which is the design with the least bias.",
    ),
    "washout_periods": Words(
        "Washout",
        "The first periods of each block do not count, because they still feel the arm before. "
        "Leave whole weeks to be counted.",
    ),
    "seed": Words(
        "Seed",
        "Give one only to repeat an assignment: the same seed gives the same markets the same arm.",
        empty="One is drawn at the start",
    ),
    "runs": Words("Runs of the simulation", "More runs pin the bias down better, and take longer."),
}
USUAL = {"markets": [], "arms": [{"name": "recent"}, {"name": "dh-int"}], "periods": 112}


@dataclass(frozen=True)
class ArmForm:
    chosen: str
    options: dict[str, Form]  # by policy. Only the chosen one's are shown, and count.

    @classmethod
    def of(cls, arm: int, choice: Mapping[str, Any]) -> Self:
        """An option's field starts from its default, so that the form's changes are the options."""
        forms = {}
        for place, (name, policy) in enumerate(available().items()):
            model = options_model(policy)
            given = Form.of(model, choice.get("options", {}) if name == choice["name"] else {})
            fields = [
                replace(one, name=f"arm{arm}-{place}.{key}", text=given.fields[key].text)
                for key, one in Form.of(model, {}).fields.items()
            ]
            forms[name] = Form({one.name: one for one in fields})
        return cls(choice["name"], forms)

    def as_posted(self, chosen: str, posted: Mapping[str, list[str]]) -> Self:
        forms = {name: form.as_posted(posted) for name, form in self.options.items()}
        return type(self)(chosen, forms)

    def choice(self) -> dict[str, Any]:
        changes = self.options[self.chosen].changes() if self.chosen in self.options else {}
        options: dict[str, Any] = next(iter(changes.values()), {})
        given = {name: value for name, value in options.items() if value is not None}
        return {"name": self.chosen, "options": given}


@dataclass(frozen=True)
class ExperimentForm:
    markets: list[str]
    arms: list[ArmForm]
    sizes: Form

    @classmethod
    def of(cls, values: Mapping[str, Any]) -> Self:
        """From a `SimulationRequest` as a dictionary, which may leave its defaults out."""
        fields = Form.of(SimulationRequest, {"seed": None, **values}, _WORDS).fields
        arms = [ArmForm.of(arm, choice) for arm, choice in enumerate(values["arms"])]
        return cls(values["markets"], arms, Form({name: fields[name] for name in _WORDS}))

    def as_posted(self, posted: Mapping[str, list[str]]) -> Self:
        arms = [
            one.as_posted(posted.get(f"arm{arm}", [""])[0], posted)
            for arm, one in enumerate(self.arms)
        ]
        return type(self)(posted.get("market", []), arms, self.sizes.as_posted(posted))

    def refused(self, error: RequiteError) -> Self:
        return replace(self, sizes=self.sizes.refused(error))

    def request(self) -> SimulationRequest:
        if not self.markets:
            raise InvalidInput("choose at least one market", field="markets")
        sizes = {name: one.value() for name, one in self.sizes.fields.items()}
        if sizes["seed"] is None:
            del sizes["seed"]
        arms = [arm.choice() for arm in self.arms]
        return validated(SimulationRequest, {"markets": self.markets, "arms": arms, **sizes})
