"""A market's settings in plain words. A setting that is not named here still gets a field."""

from dataclasses import replace

from app.console.forms import Field, Form, Words
from requite.model.settings import MarketSettings

_SECTIONS = {
    "Batches": {
        "batch_size": Words("Profiles in a batch (K)", "How many people a user sees in a period."),
        "order": Words(
            "Order of a batch",
            "A user who may see their likes always gets the best first.",
            {
                "shuffled": ("Shuffled", "No profile's place betrays that they liked the user."),
                "best_first": (
                    "Best first",
                    "More matches where people skim. Those who liked the user tend to come early.",
                ),
            },
        ),
        "refill": Words(
            "Refill lost places",
            "When someone in a user's batch pauses, leaves or blocks them, another takes the place "
            "the same day. At most one batch's worth in a period.",
        ),
        "plan_at": Words(
            "Time of the nightly run",
            "Local time, such as 04:00. Each run replaces everyone's batch, so pick a quiet hour.",
            empty="Only on request",
        ),
        "timezone": Words("Time zone", "An IANA name, such as America/Chicago."),
    },
    "Who may meet": {
        "potentials": Words(
            "Potentials",
            "The people whom a user may be shown. Without any, their batch is empty.",
            {
                "supplied": (
                    "Supplied by the app",
                    "Your backend sends the pairs. Users' preferences are then its job.",
                ),
                "preferences": (
                    "Drawn from preferences",
                    "Requite finds people who fit each other's gender, age, distance and filters.",
                ),
            },
        ),
        "max_potentials": Words(
            "Most potentials for one user",
            "When they are drawn from preferences. More give better batches and a longer run.",
        ),
        "idle_periods": Words(
            "Periods away until idle",
            "A user who stays away this long is shown to nobody until they return.",
            empty="Never",
        ),
    },
    "Design": {
        "initiators": Words(
            "Gender that opens",
            "Spelt as in the profiles, such as woman. These users see the other first, who sees "
            "them only after a like, or in the same period if that is allowed below.",
            empty="Anyone",
        ),
        "simultaneous": Words(
            "Two users may see each other in the same period",
            "They can then match on the same day. Without it, every match takes two periods.",
        ),
    },
    "What moves a like": {
        "history.effect": Words(
            "History effect",
            "How a user's past is taken to change their chance of liking.",
            {
                "none": ("None", "The past changes nothing."),
                "linear": ("Linear", "Each recent match makes a user a little pickier."),
                "disengagement": ("Disengagement", "Users like less as their first days pass."),
                "signaling": ("Signaling", "Users are likelier to like someone who liked them."),
                "threshold": ("Threshold", "Past a number of recent matches, a user likes nobody."),
            },
        ),
        "history.gamma": Words(
            "Strength (γ)",
            "Below 0, the effect is as described above, and for a threshold it is the number of "
            "matches. Type “estimated” to learn it from the swipes. A newly chosen effect gets its "
            "usual strength, unless you change this too.",
            empty="The usual one for the effect",
        ),
        "history.window": Words("Window", "For how many periods a match counts as recent."),
        "scorer": Words(
            "Scorer",
            "The name of your own like model, installed beside the API and the workers.",
            empty="The built-in model",
        ),
        "like_attributes": Words(
            "Attributes that the like model may use",
            "Names from the users' own attributes, such as smokes. It uses no others. Filters "
            "apply whether or not they are listed here.",
            empty="None",
        ),
        "use_race_and_religion": Words(
            "The like model may use shared race and religion",
            "It predicts a little better, and shows people more of their own group. Check the law "
            "and your users' consent first.",
        ),
    },
    "Storage": {
        "keep_periods": Words(
            "Periods of batches and runs to keep",
            "Older ones are deleted for good, and leave the charts and exports. The last four "
            "stay, and those of a running experiment. Swipes, matches and blocks always stay.",
            empty="All",
        ),
    },
    "For trials": {
        "horizon": Words(
            "Last period",
            "For an event with an end: no run follows it. A live app leaves this empty.",
            empty="No end",
        ),
        "seed": Words("Seed", "Fixes the random draws, so that a plan can be repeated."),
    },
}
# The settings that do not wait for the next run.
_SOONER = {
    **dict.fromkeys(("timezone", "plan_at", "horizon", "potentials", "refill"), "at once"),
    "keep_periods": "at once",
    **dict.fromkeys(("initiators", "simultaneous", "order"), "on each batch yet to be picked"),
}
WORDS = {
    name: replace(words, help=f"{words.help} A change acts {_SOONER[name]}.")
    if name in _SOONER
    else words
    for section in _SECTIONS.values()
    for name, words in section.items()
}


def of(settings: MarketSettings) -> Form:
    return Form.of(MarketSettings, settings.model_dump(mode="json"), WORDS)


def sections(form: Form) -> dict[str, list[Field]]:
    """The form's fields under their headings."""
    named = {title: [form.fields[name] for name in names] for title, names in _SECTIONS.items()}
    rest = [one for name, one in form.fields.items() if name not in WORDS]
    return named | ({"More": rest} if rest else {})
