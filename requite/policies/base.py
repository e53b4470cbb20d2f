"""What every policy is: a name, options, and a way to plan one period."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any

from pydantic import Field

from requite.errors import RejectedPlan
from requite.model import rules
from requite.model.arrays import Floats, Ints
from requite.model.plan import Carry, Plan, Shows, checked_bound
from requite.model.settings import MarketSettings
from requite.model.snapshot import Snapshot
from requite.policies.options import checked_options, options_model
from requite.policies.pairs import Pairs
from requite.policies.shared.fill import filled
from requite.policies.shared.picking import shows_of
from requite.policies.shared.worth import worth

Report = Callable[[Plan], None]
Fill = Annotated[bool, Field(description="Give idle slots the profiles that cost the plan least.")]


class Policy:
    """The base of a policy that plans all batches together: give it a `choose` method.

    `name` is what results, the API and the console call it, and the docstring's first line is
    shown to operators. An annotated attribute whose default is a number, text or a flag is an
    option: it can be set by keyword, with `--option`, and through the API.

    >>> import requite
    >>> class Spread(requite.Policy):
    ...     '''The likeliest matches, but nobody is shown more than a few times.'''
    ...
    ...     name = "spread"
    ...     most_shows: int = 2
    ...
    ...     def choose(self, pairs):
    ...         viewer, profile = pairs.viewer.id, pairs.profile.id
    ...         room = dict(zip(viewer, pairs.viewer.batch_size))
    ...         left = dict.fromkeys(profile, self.most_shows)
    ...         for row in (-pairs.like_chance * pairs.like_back_chance).argsort():
    ...             if room[viewer[row]] and left[profile[row]] and not pairs.needs_mutual[row]:
    ...                 room[viewer[row]] -= 1
    ...                 left[profile[row]] -= 1
    ...                 yield viewer[row], profile[row]
    >>> market = requite.Market(policy=Spread(most_shows=1))
    >>> market.add_users(
    ...     [{"id": "ann", "gender": "f", "seeking": "m"}]
    ...     + [{"id": name, "gender": "m", "seeking": "f"} for name in ("bob", "cy")]
    ... )
    >>> market.plan().shows
    3
    """

    name: str
    fill: Fill = False

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "name" not in vars(cls):
            cls.name = cls.__name__

    def __init__(self, **options: Any) -> None:
        checked = checked_options(type(self), options)
        vars(self).update({name: getattr(checked, name) for name in options})

    def __repr__(self) -> str:
        names = options_model(type(self)).model_fields
        return f"{type(self).__name__}({', '.join(f'{n}={getattr(self, n)!r}' for n in names)})"

    def choose(self, pairs: Pairs) -> Iterable[tuple[str, str]]:
        """The period's shows, each as (the viewer's id, the profile's id).

        Every show must be a row of `pairs`, and nobody may see more than their batch size. The
        design must hold too: see `pairs.simultaneous` and `pairs.needs_mutual`. A plan that
        breaks a rule raises `RejectedPlan`.
        """
        raise RejectedPlan(f"{type(self).__name__} is a Policy without a `choose` method")

    # What follows is not public. Requite's own policies override `plan`, to report a bound and to
    # hand something on to their next run.

    @classmethod
    def summary(cls) -> str:
        """The line that operators are shown."""
        return (cls.__doc__ or "").strip().partition("\n")[0]

    @classmethod
    def refusal(cls, settings: MarketSettings) -> str | None:
        """Why this policy cannot serve a market with these settings, if it cannot."""
        return None

    def picks_at_fetch(self) -> bool:
        """Whether it does in a market without a horizon. Only then can a night be split."""
        return False

    def plan(self, snapshot: Snapshot, carry: Carry, report: Report | None = None) -> Plan:
        """Plan one period. The same arguments give the same plan, however long it takes.

        A slow policy passes usable plans to `report` on the way, and the last of them is
        published if it is stopped.
        """
        shows = _shows_by_rank(snapshot, self.choose(Pairs(snapshot)))
        rules.check(snapshot, shows)
        return self._uncertified(snapshot, shows)

    def _certified(
        self,
        snapshot: Snapshot,
        shows: Shows,
        bound: float,
        answer_prices: Floats | None = None,
        mutual_tomorrow: Ints | None = None,
    ) -> Plan:
        """The plan of a policy that chose these shows for DH-int's program, under this bound."""
        if self.fill:
            shows = filled(snapshot, shows, answer_prices)
        objective = worth(snapshot, shows, mutual_tomorrow)
        return Plan(shows, objective, checked_bound(bound, objective), answer_prices)

    def _uncertified(self, snapshot: Snapshot, shows: Shows) -> Plan:
        """The plan of a policy that solves no program, valued as DH-int would value its shows."""
        if self.fill:
            shows = filled(snapshot, shows)
        return Plan(shows, worth(snapshot, shows))


def _shows_by_rank(snapshot: Snapshot, chosen: Any) -> Shows:
    form = "`choose` must give pairs of (viewer's id, profile's id)"
    if not isinstance(chosen, Iterable):
        raise RejectedPlan(f"{form}, not {type(chosen).__name__}")
    rank = {id_: place for place, id_ in enumerate(snapshot.users.ids)}
    viewers, profiles = [], []
    for show in chosen:
        try:
            viewer, profile = show
            viewers.append(rank[viewer])
            profiles.append(rank[profile])
        except KeyError as error:
            raise RejectedPlan("it names an unknown user", f"{error}; {form}") from error
        except (TypeError, ValueError) as error:
            raise RejectedPlan(form, f"found {show!r:.60}") from error
    return shows_of(viewers, profiles).ordered()
