"""What `requite.simulate` gives a data scientist: intervals, a verdict, a plot and progress."""

import io
from xml.etree import ElementTree

import matplotlib
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import requite
from requite.simulation import compare


def results_of(**matches):
    """Of policies that made these matches, run by run."""
    return requite.Results(
        [
            requite.Result(name, runs, runs, [0.5] * len(runs), [], runs, runs, [0] * len(runs))
            for name, runs in matches.items()
        ]
    )


def couple():
    market = requite.Market(policy="greedy")
    market.add_users([{"id": name, "gender": "f", "seeking": "f"} for name in "ab"])
    return market


def test_gains_are_paired_so_a_steady_one_shows_through_the_runs_own_luck():
    # The differences are 19, 20 and 21, so the margin is t(2) × 1 / √3 = 2.48, of a mean of 200.
    results = results_of(a=[100, 200, 300], b=[119, 220, 321])
    (row,) = results.gains()
    assert row == pytest.approx(
        {"policy": "b", "against": "a", "gain": 0.1, "low": 0.0876, "high": 0.1124}, abs=1e-4
    )
    better = "b is better than a: it makes 10.0% more matches (95% interval: 8.8% to 11.2%)."
    assert results.verdict == better
    assert "+10.0% ± 1.2%" in repr(results)
    assert repr(results).endswith(better)
    assert results.gains("b")[0]["gain"] == pytest.approx(-20 / 220)


def test_the_verdict_allows_for_having_picked_the_best_and_says_so():
    results = results_of(a=[100, 100, 100], b=[104, 106, 108], c=[50, 51, 52])
    assert results.gains()[0]["low"] > 0
    assert results.verdict.startswith("The comparison cannot tell b from a")
    assert "b is better than c" in results.verdict
    assert "it picks from 3" in repr(results)


def test_one_run_has_no_interval_and_no_winner():
    results = results_of(a=[100], b=[120])
    assert results.gains() == [
        {"policy": "b", "against": "a", "gain": 0.2, "low": None, "high": None}
    ]
    assert results.verdict.startswith("b made 20.0% more matches than a. One run cannot tell")


def test_without_a_rival_or_its_matches_there_is_no_gain():
    alone, barren = results_of(a=[1, 2]), results_of(a=[0, 0], b=[1, 2])
    assert (alone.gains(), alone.verdict) == ([], "")
    assert barren.gains()[0]["gain"] is None
    for results in (alone, barren):
        assert results.plot(ax=Figure().subplots()).get_xlabel().startswith("matches")


def test_an_unknown_baseline_is_refused_with_the_choices():
    with pytest.raises(requite.InvalidInput, match="'c' was not simulated: choose among a, b"):
        results_of(a=[1], b=[2]).gains("c")


def test_the_plot_draws_the_intervals_of_the_gains():
    results = results_of(a=[90, 100, 110], b=[119, 120, 135], c=[80, 105, 100])
    axes = results.plot("b")
    pyplot.close(axes.figure)
    assert [label.get_text() for label in axes.get_yticklabels()] == ["b", "a", "c"]
    drawn = [line.get_xydata().tolist() for line in axes.lines]
    for place, row in enumerate(results.gains("b"), 1):
        assert [[row["low"], place], [row["high"], place]] in drawn


def test_names_stay_text_in_a_notebook_and_in_the_plot():
    name = r"<b>$\nosuch$ & co"
    results = results_of(**{name: [1, 2], "other": [5, 6]})
    page = ElementTree.fromstring(results._repr_html_())
    assert page.find(".//b") is None
    assert page.find(".//td").text == name
    assert name in page.find("p").text
    figure, svg = Figure(), io.StringIO()
    results.plot(ax=figure.subplots())
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    assert name in ElementTree.fromstring(svg.getvalue()).itertext()


def test_progress_goes_to_stderr_unless_it_is_turned_off(monkeypatch, capsys):
    monkeypatch.setattr(compare, "_QUIET_SECONDS", 0)
    requite.simulate(couple(), periods=2)
    out, err = capsys.readouterr()
    assert (out, "Simulating" in err) == ("", True)
    requite.simulate(couple(), periods=2, progress=False)
    assert capsys.readouterr() == ("", "")
