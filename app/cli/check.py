"""`requite check`."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np
from numpy.typing import NDArray

from app.cli.flags.reader import Reader, reader_options
from requite.errors import InvalidInput
from requite.files.folder import Decisions, MarketFolder
from requite.files.problems import quoted
from requite.model.diagnosis import why_empty
from requite.model.settings import PolicyChoice
from requite.model.state import State
from requite.model.summary import totals
from requite.model.users import NUMBERS, Users
from requite.night.period import prepare
from requite.policies.registry import build_policy

_LISTED = 20


def _counts(folder: MarketFolder, state: State) -> Iterator[str]:
    counts = totals(state)
    drawn = folder.settings.potentials == "preferences"
    yield f"users: {len(folder.ids):,}, of whom {state.users.paused.sum():,} are paused"
    yield f"potentials: {len(folder.potentials):,}" + (
        ", and more from preferences" if drawn else ""
    )
    yield (
        f"evaluations: {len(folder.evaluations):,}, which leave {counts['backlog']:,} waiting "
        f"likes and {counts['matches']:,} matches"
    )
    yield f"blocks: {len(folder.blocks):,}"
    yield f"answers: {len(folder.answers):,}"


def _genders(folder: MarketFolder) -> Iterator[str]:
    profiles = folder.profiles.values()
    having = Counter(profile.gender for profile in profiles)
    seekers: dict[str, Counter[str]] = {gender: Counter() for gender, _ in having.most_common()}
    for profile in profiles:
        for gender in dict.fromkeys(profile.seeking):
            seekers.setdefault(gender, Counter())[profile.gender] += 1
    for gender, by in list(seekers.items())[:_LISTED]:
        who = ", ".join(f"{count:,} {quoted(own)}" for own, count in by.most_common(_LISTED))
        yield f"{quoted(gender)}: {having[gender]:,}, sought by {who or 'nobody'}"
    if len(seekers) > _LISTED:
        yield f"and {len(seekers) - _LISTED:,} more"


def _range(name: str, values: NDArray[np.floating]) -> Iterator[str]:
    if len(known := values[~np.isnan(values)]):
        spread = f"{known.min():g} to {known.max():g}, median {np.median(known):g}"
        yield f"{name}: {spread}; {len(values) - len(known):,} missing"


def _ranges(folder: MarketFolder, users: Users) -> Iterator[str]:
    for name in NUMBERS:
        yield from _range(name, getattr(users, name))
    for length, count in sorted(Counter(users.vectors.profile_length.tolist()).items()):
        if length:
            yield f"profile_vector: {count:,} of {length} numbers"
    pairs, at = folder.potentials, folder.evaluations.at
    yield from _range("chances", np.concatenate([pairs.a_likes_b, pairs.b_likes_a]))
    if len(dated := at[~np.isnat(at)].astype("datetime64[m]")):
        yield f"at: {dated.min()} to {dated.max()} UTC; {len(at) - len(dated):,} missing"


def _like_rates(name: str, log: Decisions, users: Users) -> Iterator[str]:
    made = np.bincount(users.gender[log.viewer])
    liked = np.bincount(users.gender[log.viewer], log.liked)
    for gender in np.flatnonzero(made)[:_LISTED]:
        rate = liked[gender] / made[gender]
        yield f"{quoted(users.genders[gender])}: {rate:.1%} of {made[gender]:,} {name}"


def _nobody_to_meet(folder: MarketFolder, state: State) -> Iterator[str]:
    """In the first period, with its potentials drawn as a run would draw them."""
    prepared = prepare(state, None)
    pairs, backlog = prepared.snapshot.potentials, prepared.snapshot.backlog
    alone = state.active()
    for ends in (pairs.a, pairs.b, backlog.viewer):
        alone[ends] = False
    examples = ", ".join(quoted(folder.ids[user]) for user in np.flatnonzero(alone)[:5])
    yield f"{alone.sum():,} of {state.active().sum():,} users" + (
        examples and f", such as {examples}"
    )
    if not len(pairs) + len(backlog):
        yield f"every plan is empty: {why_empty(prepared.state)}"


@click.command("check")
@click.argument("path", metavar="DIR", type=click.Path(path_type=Path))
@reader_options
def command(path: Path, reader: Reader) -> None:
    """Read a market folder, and say what was understood. Nothing is changed."""
    folder = reader.read_quietly(path)
    state = folder.state()
    notes = list(folder.notes)
    try:
        build_policy(folder.policy or PolicyChoice(), folder.settings)
    except InvalidInput as error:
        notes.append(f"market.json: its policy cannot plan here: {error}")
    sections = {
        "Read": folder.read_from,
        "Counts": _counts(folder, state),
        "Genders": _genders(folder),
        "Ranges": _ranges(folder, state.users),
        "Like rates": [
            *_like_rates("evaluations", folder.evaluations, state.users),
            *_like_rates("answers", folder.answers, state.users),
        ],
        "Nobody to meet": _nobody_to_meet(folder, state),
        "Notes": notes,
    }
    for title, lines in sections.items():
        click.echo("\n  ".join([title, *(list(lines) or ["none"])]))
