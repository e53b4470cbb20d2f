import math

import numpy as np
import pytest
from scipy import stats

from requite.experiments.counts import Counts, Observed
from requite.experiments.design import Design
from requite.experiments.regression import Row, contrast
from requite.experiments.units import Record, units_of
from tests.experiments.results import counts_of, design_of, result_of


@pytest.mark.parametrize(("markets", "blocks"), [(1, 8), (1, 5), (6, 1), (5, 1), (3, 4), (4, 3)])
def test_the_assignment_is_balanced_and_fair(markets, blocks):
    drawn = np.array([design_of(blocks, seed=seed).assign(markets) for seed in range(200)])
    signs = 2 * drawn - 1
    for axis in (1, 2, (1, 2)):  # in each block, in each market, and in all
        assert np.abs(signs.sum(axis=axis)).max() <= 1
    assert np.abs(drawn.mean(axis=0) - 0.5).max() < 0.12  # over 3 standard errors
    assert len(np.unique(drawn, axis=0)) >= 8
    assert design_of(blocks, seed=7).assign(markets) == drawn[7].tolist()


def test_a_seed_is_drawn_unless_one_is_given():
    drawn = [Design(arms=["greedy", "recent"], periods=14) for _ in range(60)]
    assert {design.assign(6)[0][0] for design in drawn} == {0, 1}
    assert all(Design(**design.model_dump()).assign(6) == design.assign(6) for design in drawn)
    assert design_of(1, seed=0).assign(6) == [[0], [0], [0], [1], [1], [1]]  # as it always has


def test_between_markets_it_is_students_test_of_their_changes():
    values, pasts = np.random.default_rng(0).normal(size=(2, 8))
    arms = np.arange(8) % 2
    found = contrast([Row(n, 0, arms[n], values[n], 0, pasts[n]) for n in range(8)])
    changes = values - pasts
    expected = stats.ttest_ind(changes[arms == 1], changes[arms == 0]).confidence_interval()
    ends = found.difference - found.margin, found.difference + found.margin
    assert ends == pytest.approx(tuple(expected))


@pytest.mark.parametrize(
    ("markets", "blocks", "with_past"),
    [(1, 8, 0), (2, 4, 0), (4, 1, 4), (6, 1, 3), (9, 1, 5), (12, 1, 12)],
)
def test_the_interval_covers_among_unlike_markets(markets, blocks, with_past):
    rng, covered = np.random.default_rng(1), 0
    for seed in range(300):
        level, noise = rng.normal(0, 0.3, markets), 0.03 * rng.lognormal(0, 0.7, markets)
        drift = np.cumsum(rng.normal(0.05, 0.05, (markets, blocks)), axis=1)
        rows = [
            Row(
                market,
                block,
                arm,
                rng.normal(level[market] + drift[market, block] + 0.1 * arm, noise[market]),
                grain=0,
                past=rng.normal(level[market], noise[market]) if market < with_past else None,
            )
            for market, arms in enumerate(design_of(blocks, seed=seed).assign(markets))
            for block, arm in enumerate(arms)
        ]
        found = contrast(rows)
        covered += abs(found.difference - 0.1) <= found.margin
    assert 0.92 <= covered / 300 <= 0.995


def test_a_few_pasts_or_second_blocks_do_not_displace_the_other_markets():
    values = np.random.default_rng(0).normal(size=(3, 20))
    firsts = [Row(n, 0, n % 2, values[0, n], 0) for n in range(20)]
    with_pasts = [row._replace(past=values[1, n]) for n, row in enumerate(firsts[:3])]
    seconds = [Row(n, 1, 1 - n % 2, values[2, n], 0) for n in range(2)]
    assert (
        contrast(with_pasts + firsts[3:]) == contrast(sorted(firsts + seconds)) == contrast(firsts)
    )


def test_a_past_that_ends_yesterday_keeps_both_its_weeks():
    def period_of(market, step, arm):
        return counts_of(0, active=0) if step == -1 else counts_of(100)

    records = [Record("", [0], {step: period_of(0, step, 0) for step in range(-14, 1)})]
    assert units_of(design_of(1), records)[0].past.periods == 13


def test_a_trend_a_weekly_wave_and_the_washout_do_not_pass_for_a_gain():
    def period_of(market, step, arm):
        calendar = math.exp(0.02 * step + 0.3 * math.sin(math.tau * step / 7))
        return counts_of(1000 * calendar * 1.1**arm * (5 if step % 2 == 0 and arm else 1))

    result = result_of(design_of(20, 2, 1), 1, period_of)
    assert 0.099 < result.low < 0.1 < result.high < 0.101
    assert "10.0% more" in result.verdict
    assert "overstate" in result.bias


def test_a_gain_from_losing_users_is_pointed_out():
    result = result_of(design_of(8), 1, lambda _, __, arm: counts_of(100, 1000 - 200 * arm))
    assert result.effect == pytest.approx(0.25)
    assert result.active_users.change == pytest.approx(-0.2)
    assert any("overstates the gain in all matches" in warning for warning in result.warnings)
    assert result.return_rate.control == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(("markets", "blocks"), [(1, 1), (1, 3), (2, 1), (3, 1)])
def test_too_few_blocks_give_no_number(markets, blocks):
    result = result_of(design_of(blocks), markets, lambda *_: counts_of(100))
    assert (result.effect, result.low, result.high, result.return_rate.change) == (None,) * 4
    assert "Too few blocks" in result.reason


@pytest.mark.parametrize(
    ("periods_over", "ended", "blocks"), [(8, False, 0), (8, True, 4), (5, True, 0)]
)
def test_half_a_block_counts_only_once_it_is_stopped(periods_over, ended, blocks):
    result = result_of(design_of(10, 10, 4), 4, lambda *_: counts_of(9), ended, range(periods_over))
    assert len(result.blocks) == blocks
    assert (result.effect is not None) == bool(blocks)


@pytest.mark.parametrize(
    ("markets", "periods_over", "ended", "words"),
    [
        (1, 6, False, "still running"),
        (1, 6, True, "stopped early"),
        (4, 7, True, "stopped early"),
        (4, 8, True, None),
    ],
)
def test_only_a_whole_experiment_loses_the_warning_of_peeking(markets, periods_over, ended, words):
    result = result_of(design_of(8), markets, lambda *_: counts_of(9), ended, range(periods_over))
    peeking = [warning for warning in result.warnings if "when it looks good" in warning]
    assert [words in warning for warning in peeking] == ([True] if words else [])


def test_an_arm_without_matches():
    assert result_of(design_of(8), 1, lambda _, __, arm: counts_of(50 - 50 * arm)).effect == -1
    assert "no matches" in result_of(design_of(8), 1, lambda _, __, arm: counts_of(arm)).reason


def test_what_is_counted_in_a_period():
    # In period 80, the users last came in 80 (and 79), 80, 75, 73 and 10.
    observed = Observed(
        last_seen=np.array([80, 80, 75, 73, 10]),
        seen_bits=np.array([0b11, 0b1, 0b1, 0b1, 0b1]),
        match_users=(np.array([0, 0, 1, 4]), np.array([3, -1, 2, 1])),
        match_period=np.array([80, 76, 80, 9]),
        match_is_imported=np.array([False, False, True, False]),
    )
    counted = observed.count_step(design_of(100, 100, 9), period=80, step=79)  # so since 10
    assert counted == {79: Counts(1, active=3, visitors=2, returning=1, people=5, people_matched=2)}
    past = observed.count_step(design_of(100), period=80, step=-1)
    assert [past[step].visitors for step in range(-8, 0)] == [1, 0, 1, 0, 0, 0, 1, 2]
    assert past[-1].matches == 2
