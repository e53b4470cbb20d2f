"""The gain in all matches, and what an experiment says that it could detect."""

import math

import pytest

from benchmarks import experiments as study
from tests.experiments.results import counts_of, design_of, result_of

BETWEEN, SWITCHBACK = (7, 7), (56, 7)  # periods, and periods in a block


def result_in(sizes, lengths, factors=None, active=1, seed=0, without_past=()):
    """The second arm multiplies each market's matches by its factor, and all users by `active`."""
    design = design_of(*lengths, seed=seed)

    def period_of(market, step, arm):
        if step < 0 and market in without_past:
            return counts_of(0, active=0)
        size, factor = sizes[market], factors[market] if factors else 1
        return counts_of(size * factor**arm, round(10 * size * active**arm))

    return result_of(design, len(sizes), period_of, steps=range(-14, design.periods))


@pytest.mark.parametrize(("markets", "lengths"), [(1, SWITCHBACK), (3, SWITCHBACK), (6, BETWEEN)])
def test_driving_people_away_is_a_loss(markets, lengths):
    result = result_in([100] * markets, lengths, [0.9] * markets, active=0.75)
    assert result.total_effect == pytest.approx(-0.1)
    assert result.effect == pytest.approx(0.2)  # 0.9 / 0.75
    assert result.verdict.startswith("With recent there were 10.0% fewer matches in all")
    assert "+20.0%" in result.verdict


def test_driving_everyone_away_is_a_loss_too():
    result = result_in([100] * 4, BETWEEN, [0] * 4, active=0)
    assert (result.total_effect, result.effect) == (-1, None)
    assert "100.0% fewer" in result.verdict


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("lengths", [BETWEEN, (14, 7), SWITCHBACK])
@pytest.mark.parametrize(("large", "small"), [(1, 5), (2, 10)])
def test_small_markets_gains_do_not_hide_large_ones_loss(large, small, lengths, seed):
    # Four fifths of the matches fall by 5% and the rest rise by 10%, so all fall by 2%.
    sizes, factors = [2000] * large + [100] * small, [0.95] * large + [1.1] * small
    result = result_in(sizes, lengths, factors, seed=seed)
    assert result.effect > 0
    assert result.total_low < -0.02 < result.total_high
    assert "more matches" not in result.verdict
    if lengths == SWITCHBACK:
        assert result.total_effect == pytest.approx(-0.02, abs=0.02)
    is_unseen = not any(block.arm for block in result.blocks if block.matches > 7000)
    assert any("make 80% of all matches" in warning for warning in result.warnings) == is_unseen
    assert (result.detectable_gain is None) == is_unseen == ("switchback" in result.outlook)


@pytest.mark.parametrize("without_past", [(), (2,), (1, 4)])
def test_a_common_gain_is_found_whatever_the_sizes(without_past):
    sizes = [50, 80, 130, 200, 300, 350, 400, 450]
    result = result_in(sizes, BETWEEN, [1.1] * 8, without_past=without_past)
    assert 0.09 < result.total_low < 0.1 < result.total_high < 0.11


@pytest.mark.parametrize(
    ("world", "design"),
    [
        (study.World(6), study.BETWEEN),
        (study.World(6), study.CROSSOVER),
        (study.World(6, without_past=6), study.BETWEEN),
    ],
)
def test_the_interval_covers_and_equal_arms_seldom_win(world, design):
    total, _ = study.scores(design, [study.drawn(world, design, seed) for seed in range(200)])
    assert total.covered >= 0.93
    assert total.wins <= 0.04


def test_the_gain_that_it_could_detect_shows_about_as_often_as_it_says():
    trials = [study.drawn(study.World(6), study.BETWEEN, seed) for seed in range(200)]
    _, shown, _ = study.power_as_said(study.BETWEEN, trials)
    assert 0.75 <= shown <= 0.95


def test_what_it_could_detect_is_known_from_the_pasts_alone():
    def at_start(markets, matches):
        return result_of(
            design_of(14, 14), markets, lambda *_: counts_of(matches), False, range(-14, 0)
        )

    # A block and a past each vary by 0.04² + 1 / 1400. With two markets an arm, so does the
    # difference, and t on two degrees of freedom is 4.303 for 97.5% and 1.061 for 80%.
    expected = math.expm1((4.303 + 1.061) * math.sqrt(2 * (0.04**2 + 1 / 1400)))
    assert at_start(4, 100).detectable_gain == pytest.approx(expected, rel=1e-3)
    assert "about 44%" in at_start(4, 100).outlook
    assert at_start(12, 100).detectable_gain < expected < at_start(4, 10).detectable_gain
    assert "best case" in at_start(4, 0).outlook
    assert at_start(3, 100).detectable_gain is None


def test_a_restless_past_raises_the_gain_that_it_could_detect():
    def at_start(swing):
        def period_of(market, step, _):
            return counts_of(1000 * (swing if market % 2 and step >= -7 else 1))

        return result_of(design_of(14, 14), 6, period_of, False, range(-14, 0)).detectable_gain

    assert at_start(1.4) > 2 * at_start(1)
