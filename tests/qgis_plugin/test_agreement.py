"""The plugin cannot import the engine, so it repeats some of its defaults and words. These hold the two together."""

import dataclasses
import tomllib
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dhngis.network import Summary
from dhngis.outputs.figures import key_figures
from dhngis.settings import PRESETS, load_settings
from dhngis.settings.model import SolverSettings
from qgis_plugin.dhngis_qgis.results import summary
from qgis_plugin.dhngis_qgis.study import settings
from qgis_plugin.dhngis_qgis.study.toml import toml_table


def test_the_panel_starts_with_the_planning_preset():
    preset = load_settings("planning").model_dump()
    for number in (*settings.MAIN_NUMBERS, *settings.FURTHER_NUMBERS):
        section, key = number.key.split(".")
        assert number.default == preset[section][key], number.key
    for number in settings.PLANT_NUMBERS:
        assert number.default == preset["plant"][number.key], number.key
    assert tuple(settings.METHODS) == get_args(SolverSettings.model_fields["method"].annotation)
    assert settings.PRESETS == PRESETS


@pytest.mark.parametrize("scale", [1, 1234])
def test_the_panel_shows_the_figures_of_the_report(scale):
    figures = Summary(
        preset="planning",
        method="hybrid",
        status="converged",
        buildings=5 * scale,
        connected=4 * scale,
        trench_m=251.3 * scale,
        peak_kw=85.26 * scale,
        heat_delivered_mwh=140.7 * scale,
        heat_loss_share=0.1234,
        line_density_mwh_m=0.56,
        co2_t=0.3456 * scale,
        investment_eur=98_765.4 * scale,
        total_cost_eur=200_000.0 * scale,
        lower_bound_eur=194_100.0 * scale,
        heat_cost_eur_mwh=123.45,
        npv_eur=-5_432.1 * scale,
        payback_years=None if scale == 1 else 12.34,
        limits_broken=2,
    )
    in_panel = summary.Summary({key: str(value) for key, value in dataclasses.asdict(figures).items()})
    in_report = dict(key_figures(figures))
    assert tuple(in_panel.figures()) == summary.LABELS
    assert in_panel.figures().items() <= in_report.items()
    assert in_panel.verdict() == "The cost is at most 3.1 % above the best possible."
    assert in_report["Optimality"] in in_panel.verdict()


def test_no_gap_is_claimed_without_a_bound():
    assert summary.Summary({"status": "converged", "total_cost_eur": "5", "lower_bound_eur": ""}).verdict() == ""


@given(st.text(), st.floats(allow_nan=False))
def test_any_name_survives_the_study_file(name, number):
    values = {"id": name + '"\\\n\x7f🔥', "sizes": [{"inner mm": number, "on": True}]}
    assert tomllib.loads(toml_table("[[plants]]", values)) == {"plants": [values]}


def test_settings_are_read_line_by_line():
    text = "# mine\npipes.depth_m = 1.2\n\n pipes.sizing=continuous\nconsumers.simultaneity = false"
    expected = {"pipes.depth_m": 1.2, "pipes.sizing": "continuous", "consumers.simultaneity": False}
    assert settings.parse_settings(text) == expected
