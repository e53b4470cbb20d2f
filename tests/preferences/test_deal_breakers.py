import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from requite.preferences import accepts, compatible
from tests.states import users_of, woman

COUNT = 30


def passes(profile, viewer):
    """The rule as the manual words it."""
    for name, wanted in viewer.filters.items():
        held = profile.attributes.get(name, [])
        if held and not set([held] if isinstance(held, str) else held) & set(wanted):
            return False
    return True


# With many names or values, the quick test has no bit for some users' answers.
@settings(derandomize=True, deadline=None, max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([1, 16, 25]), st.sampled_from([2, 15, 60]))
def test_filters_hold_exactly_however_many_names_and_values_there_are(seed, names, values):
    draws = np.random.default_rng(seed)

    def some(share_of_names, least, most):
        return {
            f"n{name}": list(map(str, draws.integers(0, values, draws.integers(least, most + 1))))
            for name in range(names)
            if draws.random() < share_of_names
        }

    profiles = [
        woman(seeking=["woman"], attributes=some(0.8, 0, 2), filters=some(2 / names, 1, values))
        for _ in range(COUNT)
    ]
    users, (a, b) = users_of(profiles), np.nonzero(~np.eye(COUNT, dtype=bool))
    expected = np.array([[passes(profile, viewer) for profile in profiles] for viewer in profiles])
    assert accepts(users, a, b).tolist() == expected[a, b].tolist()
    assert compatible(users, a, b).tolist() == (expected & expected.T)[a, b].tolist()


def test_a_filter_on_religion_does_not_hand_it_to_the_like_model():
    users = users_of([woman(religion="jain"), woman(filters={"religion": ["jain"]})])
    assert users.attributes.commonest("religion", 5) == []
    assert not users.attributes.has("religion", "jain").any()
