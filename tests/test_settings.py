import json

import pytest

from dhngis.errors import InputError
from dhngis.settings import PRESETS, load_settings


def test_later_changes_win_whether_dotted_or_nested():
    settings = load_settings(
        "planning", {"limits": {"velocity_m_s": 2, "gradient_pa_m": "none"}}, {"limits.velocity_m_s": 1}
    )
    assert (settings.limits.velocity_m_s, settings.limits.gradient_pa_m, settings.limits.pressure_pa) == (1, None, 16e5)


@pytest.mark.parametrize("preset", PRESETS)
def test_stored_settings_repeat_under_any_preset(preset):
    settings = load_settings(preset)
    stored = json.loads(settings.model_dump_json())
    assert all(load_settings(other, stored) == settings.model_copy(update={"preset": other}) for other in PRESETS)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"limits.velocity_ms": 2}, 'Did you mean "limits.velocity_m_s"'),
        ({"limits.supply_c": 70}, 'Did you mean "plant.supply_c"'),
        ({"pipes.velocity": 2}, 'Did you mean "limits.velocity_m_s"'),
        ({"velocity": 2}, 'Did you mean "limits.velocity_m_s"'),
        ({"time_limit": 2}, 'Did you mean "solver.time_limit_s"'),
        ({"periods": [{"name": "peak", "hours": 1, "ground_c": 5, "hour": 1}]}, 'Did you mean "hours"'),
        ({"water.xyz": 2}, "Choose from density_kg_m3"),
        ({"limit.velocity_m_s": 2}, 'Did you mean "limits"'),
        ({"plant.supply_c": -4}, "plant.supply_c cannot be -4"),
        ({"pipes.min_diameter_m": 0.7}, "is above max_diameter_m"),
        ({"consumers.radiator_return_c": 75}, "must rise in that order"),
        ({"periods": [{"name": "peak", "hours": 0, "ground_c": 5}]}, "hours must add up"),
    ],
)
def test_a_wrong_setting_is_named(change, words):
    with pytest.raises(InputError, match=words):
        load_settings("planning", change)


def test_a_change_to_one_plant_is_not_pointed_at_the_setting_for_all():
    with pytest.raises(InputError, match="Change one plant in the study file"):
        load_settings("planning", {"plants.north.supply_c": 70})
