"""Comparing policies on a `Market`, with simulated people."""

import copy
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Annotated, Any

from pydantic import Field
from tqdm import tqdm

from requite.attendance.fit import fit_attendance
from requite.errors import InvalidInput
from requite.market.market import Market
from requite.model.fields import Checked, Numeric, Seed, validated
from requite.model.settings import PolicyChoice
from requite.policies.registry import Named, build_policy, choice_of
from requite.simulation import loop
from requite.simulation.calibration import attendance_calibration
from requite.simulation.knowledge import told_settings
from requite.simulation.results import Results, result_of
from requite.simulation.run import SimulatedRun
from requite.simulation.scenario import Scenario

_QUIET_SECONDS = 1


class _Repeats(Checked):
    runs: Annotated[int, Field(ge=1, le=10**6), Numeric]
    seed: Seed


def _choices(market: Market, policies: Any) -> list[PolicyChoice]:
    own = market._policy
    if policies is None:
        return [own]
    if isinstance(policies, str | Mapping) or not isinstance(policies, Iterable):
        policies = [policies]
    # As on the command line, the market's own policy keeps its options when it is named.
    choices = [own if policy == own.name else choice_of(policy) for policy in policies]
    if not choices:
        raise InvalidInput("name at least one policy", field="policies")
    return choices


def simulate(
    market: Market,
    policies: Named | Iterable[Named] | None = None,
    *,
    periods: int | None = None,
    runs: int = 1,
    seed: int = 0,
    live: bool = False,
    built_in_model: bool = False,
    progress: bool = True,
) -> Results:
    """Play each policy from the market as it stands, which is left unchanged.

    The matches are those of `requite simulate` with the same flags. Run n of every policy meets
    the same people, who like with the market's chances. By default the market's own policy plays
    for 7 periods, and is told which is the last. Gains are against the first policy. They have
    intervals from two `runs` on, and five give fairly narrow ones.

    With `live`, there are 35 periods and no last one. People arrive, skip days and leave without a
    word, and gains are in live matches. If the market has been planned, nobody arrives, and its
    people come, read and leave as its own people have.

    With `built_in_model`, the policies go without the market's vectors and scorer, though people
    still like as those say. Compare the two results to see what your own model is worth.

    If it takes over a second, a bar on stderr shows how far it is, unless `progress` is false.

    >>> import requite
    >>> market = requite.Market({"batch_size": 1})
    >>> market.add_users(
    ...     [{"id": f"w{n}", "gender": "f", "seeking": "m", "score": n} for n in range(10)]
    ...     + [{"id": f"m{n}", "gender": "m", "seeking": "f", "score": n} for n in range(10)]
    ... )
    >>> results = requite.simulate(market, ["greedy", "dh-int"], periods=3, runs=2)
    >>> list(results), len(results["dh-int"].matches)
    (['greedy', 'dh-int'], 2)
    """
    if not isinstance(market, Market):
        found = type(market).__name__
        raise InvalidInput(f"simulate takes a Market, not {found}: for a folder, use Market.read")
    repeats = validated(_Repeats, {"runs": runs, "seed": seed})
    scenario = (Scenario.of_live_market() if live else Scenario()).lasting(periods)
    scenario = scenario.model_copy(update={"built_in_model": built_in_model})
    choices = _choices(market, policies)
    for choice in choices:
        build_policy(choice, told_settings(market._folder.settings, scenario))
    play: Callable[..., SimulatedRun] = partial(loop.simulate, market._folder)
    calibration = []
    if market._platform:
        state = market._platform.state
        attendance = fit_attendance(state.activity, state.users.paused, state.period)
        last_run = market._platform.last_run()
        fitted = loop.Fitted(attendance, last_run.tally) if live else None
        play = partial(loop.resume, state, fitted=fitted, model=last_run.model)
        scenario = scenario.model_copy(update={"warm_up": 0})
    else:
        calibration = attendance_calibration(market._folder, scenario, repeats.seed)
    with _progress_bar(len(choices) * repeats.runs * scenario.periods, progress) as bar:
        played = [
            [
                play(its, scenario, repeats.seed, run, tick=bar.update)
                for run, its in enumerate(_each_run(choice, repeats))
            ]
            for choice in choices
        ]
    return Results(list(map(result_of, _labels(choices), played)), calibration, live=live)


def _progress_bar(periods: int, is_shown: bool) -> tqdm:
    """As text, which a notebook shows too. It is gone when the work is."""
    return tqdm(
        desc="Simulating",
        total=periods,
        bar_format="{l_bar}{bar}| {elapsed} so far, {remaining} left",
        delay=_QUIET_SECONDS,
        mininterval=0.5,
        smoothing=0,  # policies differ in speed, so the latest periods are a poor guide
        leave=False,
        disable=not is_shown,
    )


def _each_run(choice: PolicyChoice, repeats: _Repeats) -> list[PolicyChoice]:
    """An instance plays the first run itself. The others start from copies of it as it is now.

    So what it learns or draws in one run does not reach the next, as on the command line.
    """
    try:
        return [choice, *(copy.deepcopy(choice) for _ in range(repeats.runs - 1))]
    except TypeError:  # it holds what cannot be copied, such as a connection
        return [choice] * repeats.runs


def _labels(choices: list[PolicyChoice]) -> list[str]:
    """The policies' names. A second one of the same name is "name (2)", and so on."""
    names = [choice.name for choice in choices]
    counts = [names[: place + 1].count(name) for place, name in enumerate(names)]
    return [name if n == 1 else f"{name} ({n})" for name, n in zip(names, counts, strict=True)]
