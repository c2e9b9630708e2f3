import pytest

from dhngis import Summary
from dhngis.outputs import figures


def summary(**values):
    return Summary(**{"preset": "planning", "method": "hybrid", "status": "converged", "total_cost_eur": 1e6} | values)


@pytest.mark.parametrize(
    ("show", "value", "text"),
    [
        (figures.money, 12_345_678, "12.35 M€"),
        (figures.money, 999_990, "1.00 M€"),
        (figures.money, -845_230, "-845,200 €"),
        (figures.money, -0.2, "0 €"),
        (figures.length, 999.7, "1.00 km"),
        (figures.length, 845.2, "845 m"),
        (figures.power, 8.123, "8.12 kW"),
        (figures.number, 11_427.4, "11,427"),
        (figures.percent, 0.1124, "11.2 %"),
    ],
)
def test_numbers_are_rounded_for_people(show, value, text):
    assert show(value) == text


@pytest.mark.parametrize(("cost_eur", "claim"), [(1_020_100, "2.1"), (1_000_001, "0.1"), (1_000_000, "0.0")])
def test_the_gap_is_rounded_up_so_that_at_most_stays_true(cost_eur, claim):
    shown = dict(figures.key_figures(summary(total_cost_eur=cost_eur, lower_bound_eur=1e6)))
    assert shown["Optimality"] == f"at most {claim} % above the best possible"


def test_figures_that_a_design_lacks_are_left_out():
    assert figures.key_figures(summary()) == [("Total cost", "1.00 M€"), ("Method", "hybrid, converged")]


def test_bad_news_is_never_left_out():
    shown = dict(figures.key_figures(summary(status="time_limit", npv_eur=-5e4, limits_broken=2)))
    assert shown["Payback"] == "not within the horizon"
    assert shown["Limits broken"] == "2"
    assert "stopped early" in shown["Method"]


def test_an_empty_design_says_so():
    shown = dict(figures.key_figures(summary(buildings=12, connected=0, trench_m=0.0)))
    assert shown["Buildings connected"] == "0 of 12"
    assert shown["Design"].startswith("empty")


def test_every_figure_of_the_summary_has_a_label():
    assert set(figures.FIGURES) == {*Summary.__dataclass_fields__, "gap"}
