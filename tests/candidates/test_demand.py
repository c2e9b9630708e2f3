import numpy as np
import pandas as pd
import pytest

from dhngis import InputError
from tests.towns import HOUSES, PEAKS_KW, by_id, findings, layer, prepare_town, square

FOOTPRINTS = [square(*house) for house in HOUSES]


def houses(shapes=FOOTPRINTS, **columns):
    return layer(shapes, **{"id": list("abcde"), **columns})


@pytest.mark.parametrize(
    ("tags", "storeys", "kwh_m2", "hours"),
    [
        ({}, 2, 143, 1600),
        ({"building:levels": "3", "height": "30"}, 3, 143, 1600),
        ({"building:levels": "2;3"}, 2.5, 143, 1600),
        ({"building:levels": "2,5"}, 2.5, 143, 1600),
        ({"building:levels": [[4, 6]] * 5}, 5, 143, 1600),
        ({"BUILDING_L": 4.0}, 4, 143, 1600),
        ({"building:levels": "tall", "height": "12,2 m"}, 4, 143, 1600),
        ({"height": 412.5}, 2, 143, 1600),
        ({"height": "30 ft"}, 3, 143, 1600),
        ({"building": "office"}, 2, 105, 1700),
        ({"building": "yes", "shop": "bakery"}, 2, 82, 1800),
        ({"building": "apartments", "shop": "bakery"}, 2, 143, 1600),
        ({"building": "Industrial"}, 2, 110, 1800),
        ({"building": "yes", "tourism": "hotel"}, 2, 160, 2100),
    ],
)
def test_the_estimate_is_floor_area_times_the_figure_of_the_use(tags, storeys, kwh_m2, hours):
    house = prepare_town(buildings=houses(**tags)).consumers.iloc[0]
    assert house["annual_mwh"] == pytest.approx(0.7 * 100 * storeys * kwh_m2 / 1e3)
    assert house["peak_kw"] == pytest.approx(0.7 * 100 * storeys * kwh_m2 / hours)
    assert house["demand_source"].startswith("estimate")


def test_sheds_and_small_buildings_are_unheated_unless_they_have_a_demand():
    shapes = [square(*HOUSES[0], 6), square(*HOUSES[1], 6), *FOOTPRINTS[2:]]
    uses, peaks_kw = ["house", "house", "garage", "garage", "house"], [None, 5, None, 7, None]
    candidates = prepare_town(buildings=houses(shapes, building=uses, peak_kw=peaks_kw))
    assert sorted(findings(candidates, "unheated")["feature"]) == ["a", "c"]
    assert by_id(candidates, "demand_source").str.split(":").str[0].to_dict() == {
        "b": "column peak_kw",
        "d": "column peak_kw",
        "e": "estimate",
    }
    assert findings(candidates, "estimated demand")["feature"].tolist() == ["e"]


@pytest.mark.parametrize(
    ("names", "peak_kw", "annual_mwh"),
    [
        ({"peak_column": "P"}, 10, np.nan),
        ({"peak_column": "p", "hours_column": "h"}, 10, 20),
        ({"annual_column": "q"}, 15, 24),
        ({"annual_column": "q", "hours_column": "h"}, 12, 24),
        ({"annual_column": "q", "peak_column": "p"}, 10, 24),
        ({"annual_column": "heat (MWh)"}, 15, 24),
    ],
)
def test_peak_annual_heat_and_hours_complete_each_other(names, peak_kw, annual_mwh):
    house = prepare_town(buildings=houses(p="10", q=24_000, h=2000, **{"heat (MWh)": 24}), **names).consumers.iloc[0]
    np.testing.assert_allclose([house["peak_kw"], house["annual_mwh"]], [peak_kw, annual_mwh])


def test_points_with_zero_or_no_demand_are_listed():
    candidates = prepare_town(buildings=houses(HOUSES, peak_kw=[0, None, "", 5, 6]))
    assert sorted(candidates.consumers["id"]) == ["d", "e"]
    assert sorted(findings(candidates, "no demand")["feature"]) == ["a", "b", "c"]


@pytest.mark.parametrize(
    ("columns", "names", "message"),
    [
        ({"peak_kw": [5, -3, 5, 5, 5]}, {}, "must not be negative, but is -3 for b"),
        ({"peak_kw": [5, "lots", 5, 5, 5]}, {}, '"lots" in column "peak_kw" of b is not a number'),
        ({"peak_kw": 0}, {}, "No building .* needs heat"),
        ({"peak_kw": 5, "annual_kwh": 50_000}, {}, "peak cannot deliver .* 10,000 hours"),
        ({"peak_kw": 15_000}, {}, "does not look like kW.*peak_unit=W"),
        ({"peak_kw": 0.015}, {}, "does not look like kW.*peak_unit=MW"),
        ({"q": 24}, {"annual_column": "q"}, "does not look like kWh.*annual_unit=MWh"),
        ({"peak_kw": 5, "h": 9000}, {"hours_column": "h"}, "full-load hours must lie between"),
        ({"heat_load": 5}, {"peak_column": "heatlaod"}, 'Did you mean "heat_load"'),
        ({"p": None}, {"peak_column": "p"}, "is empty for every building"),
        ({"peak_kw": 5, "radiator_supply_c": 50}, {}, "Give both or neither"),
        ({"peak_kw": 5, "radiator_supply_c": 35, "radiator_return_c": 50}, {}, "35/50 for a"),
    ],
)
def test_wrong_demand_is_refused_with_its_cause(columns, names, message):
    with pytest.raises(InputError, match=message):
        prepare_town(buildings=houses(**columns), **names)


def test_units_are_checked_on_points_too():
    with pytest.raises(InputError, match="peak_unit=W"):
        prepare_town(buildings=houses(HOUSES, peak_kw=15_000))


def test_three_decimals_throughout_are_decimals():
    assert set(prepare_town(buildings=houses(peak_kw="14,125")).consumers["peak_kw"]) == {14.125}


def test_a_stated_unit_is_converted():
    candidates = prepare_town({"demand.peak_unit": "W"}, buildings=houses(peak_kw=15_000))
    assert set(candidates.consumers["peak_kw"]) == {15}


def test_one_figure_in_another_unit_is_pointed_out():
    candidates = prepare_town(buildings=houses(peak_kw=[12, 15, 14_000, 9, 20]))
    assert findings(candidates, "unusual demand")["feature"].tolist() == ["c"]


def test_points_with_no_demand_column_ask_for_one():
    with pytest.raises(InputError, match=r"--peak-column.*has id and load"):
        prepare_town(buildings=houses(HOUSES, load=5))


def test_a_buildings_own_radiators_give_its_coefficient_and_floors():
    pairs = {"radiator_supply_c": [50, 80, None, None, None], "radiator_return_c": [35, 60, None, None, None]}
    consumers = prepare_town(buildings=houses(peak_kw=10, **pairs)).consumers.set_index("id")
    columns = ["radiator_xi", "radiator_n", "min_supply_c", "min_return_c"]
    assert consumers.loc["a", columns].tolist() == pytest.approx([10_000 / (30 * 15 * 22.5) ** (1.3 / 3), 1.3, 50, 35])
    assert consumers.loc["b", columns[2:]].tolist() == [55, 40]
    assert consumers.loc["c", [*columns, "annual_mwh"]].isna().all()


def test_optional_flags_are_read_as_people_write_them():
    candidates = prepare_town(
        buildings=houses(peak_kw=10, maybe=["yes", "0", None, "TRUE", 1.0]), optional_column="maybe"
    )
    assert by_id(candidates, "optional").tolist() == [True, False, pd.NA, True, True]


def test_copied_and_missing_ids_become_unique():
    candidates = prepare_town(buildings=houses(id=["a", "a", None, "a-2", "b3"], peak_kw=PEAKS_KW))
    assert by_id(candidates, "peak_kw").to_dict() == dict(zip(["a", "a-3", "b3-2", "a-2", "b3"], PEAKS_KW, strict=True))
    assert findings(candidates, "duplicate id")["feature"].tolist() == ["a-3"]


def joined(tmp_path, text, ids=("007", "010", "7a", "12", "13"), **columns):
    (path := tmp_path / "demand.csv").write_text(text, encoding="utf-8")
    return prepare_town(buildings=layer(FOOTPRINTS, key=list(ids), **columns), demand_table=path, id_column="key")


def test_a_table_is_joined_by_id_and_wins_over_the_layer(tmp_path):
    text = (
        "Survey\n\nKey;Peak_kW;radiator_supply_c;radiator_return_c\n"
        + "007;1,5;50;35\n12;;;\n010;2;;\n99;3;;\n007;1,5;50;35"
    )
    candidates = joined(tmp_path, text, peak_kw=[9, 9, 9, 9, None])
    assert by_id(candidates, "peak_kw").drop("13").to_dict() == {"007": 1.5, "010": 2, "12": 9, "7a": 9}
    assert by_id(candidates, "demand_source")["007"] == "table column Peak_kW"
    assert by_id(candidates, "min_supply_c")["007"] == 50
    assert findings(candidates, "unmatched row")["feature"].tolist() == ["99"]
    assert len(findings(candidates, "duplicate row")) == 1


def test_ids_whose_zeros_a_spreadsheet_dropped_still_match(tmp_path):
    candidates = joined(tmp_path, "key,peak_kw\n7,5\n10,6\n12.0,7\n")
    assert by_id(candidates, "peak_kw")[["007", "010", "12"]].tolist() == [5, 6, 7]
    assert len(findings(candidates, "id spelling")) == 1


def test_ids_that_differ_only_in_zeros_stay_apart(tmp_path):
    candidates = joined(tmp_path, "key,peak_kw\n7,5\n07,6\n", ids=["07", "7", "007", "a", "b"])
    assert by_id(candidates, "peak_kw")[["7", "07"]].tolist() == [5, 6]
    assert by_id(candidates, "demand_source")["007"].startswith("estimate")


@pytest.mark.parametrize(
    ("text", "ids", "message"),
    [
        ("key,peak_kw\na,5\na,6\n", "abcde", r"duplicate ids with different figures: a \(rows 2 and 3\)"),
        ("key,peak_kw\na,5\n", "aacde", r"has duplicate ids \(a\)"),
        ("key,peak_kw\nx,5\n", "abcde", 'No id in "key"'),
        ("key,peak_kw\n7,5\n", ["07", "007", *"cde"], "leading zeros"),
        ("kee,peak_kw\na,5\n", "abcde", 'Did you mean "kee"'),
        ("key,annual_mwh,Annual MWh\na,20,30\n", "abcde", 'two columns named "annual_mwh"'),
        ("key,peak_kw,full_load_hours,full_load_hours\na,9,1500,2000\n", "abcde", "two columns"),
        ("key,peek_kw\na,5\n", "abcde", 'Did you mean "peek_kw"'),
        ("key,peek_kw,optional\na,5,1\n", "abcde", 'Did you mean "peek_kw"'),
    ],
)
def test_a_table_that_cannot_be_joined_says_why(tmp_path, text, ids, message):
    with pytest.raises(InputError, match=message):
        joined(tmp_path, text, ids)


def test_a_table_may_be_a_data_frame():
    table = pd.DataFrame({"annual_kwh": 16_000}, index=pd.Index(list("edcba"), name="id"))
    assert set(prepare_town(buildings=houses(), demand_table=table).consumers["peak_kw"]) == {10}
