import pytest
import shapely

from dhngis import InputError
from tests.towns import PLANT, assert_same_graph, findings, layer, prepare_town, prepared, square, town

LON, LAT = layer([PLANT]).to_crs(4326).geometry.item().coords[0]


def with_plants(plants):
    return prepared(**town() | {"plants": plants})


@pytest.mark.parametrize(
    "plants",
    [[(LON, LAT)], (LON, LAT), [f"{LON}, {LAT}"], [{"lon": LON, "lat": LAT}], layer([square(*PLANT)]).to_crs(3857)],
)
def test_a_plant_may_be_given_in_many_forms(plants):
    candidates = with_plants(plants)
    assert_same_graph(candidates, prepare_town())
    assert candidates.producers[["supply_c", "capacity_eur_kw", "heat_eur_kwh"]].to_numpy().tolist() == [
        [80, 800, 0.06]
    ]


def test_plants_bring_their_own_figures_through_a_shapefile(tmp_path):
    columns = {"name": ["north", "north"], "SUPPLY_C": ["65,5", None], "capacity_e": [0, 5], "capacity_k": [300, None]}
    layer([PLANT, (230, 0)], **columns).to_file(tmp_path / "plants.shp")
    producers = with_plants(tmp_path / "plants.shp").producers
    assert producers["id"].tolist() == ["north", "north-2"]
    assert producers[["supply_c", "capacity_eur_kw"]].to_numpy().tolist() == [[65.5, 0], [80, 5]]
    assert producers["capacity_kw"].fillna(-1).tolist() == [300, -1]


def test_each_point_of_a_multipoint_is_a_plant():
    candidates = with_plants(layer([shapely.MultiPoint([PLANT, (230, 0)]), (100, -9)], supply_c=[70, 90]))
    assert candidates.producers["supply_c"].tolist() == [70, 70, 90]
    assert candidates.producers["node"].is_unique
    assert len(findings(candidates, "several points")) == 2


def test_plants_may_be_a_table_of_coordinates(tmp_path):
    (path := tmp_path / "plants.csv").write_text(f"id;Lon;Lat;supply_c\n01;{LON};{LAT};70".replace(".", ","))
    assert with_plants(path).producers[["id", "supply_c"]].to_numpy().tolist() == [["01", 70]]


def test_a_column_that_is_nearly_a_known_one_is_pointed_out():
    message = findings(with_plants(layer([PLANT], suply_c=60)), "plant column")["message"].item()
    assert 'Did you mean "suply_c"' in message


@pytest.mark.parametrize(
    ("plants", "message"),
    [
        (None, "There is no plant"),
        ([(LAT, LON)], f"latitude and longitude swapped. Write {LON:.9g},{LAT:.9g}"),
        ([(40.7, -120.1)], "swapped. Write -120.1,40.7"),
        ([(LON, LAT + 0.1)], "is 11.1 km from the nearest street"),
        ([(-LON, -LAT)], "from the nearest street"),
        ([(500_000, 5_500_000)], "nowhere on Earth"),
        ([(1, 2, 3)], "has no place"),
        ([{"lon": LON, "lat": LAT, "suply_c": 70}], 'Did you mean "supply_c"'),
        ([{"lon": LON, "lat": LAT, "heat_eur_kwh": 60}], "60 €/MWh is 0.06"),
        ([{"lon": LON, "lat": LAT, "supply_c": 353}], "Give it in °C"),
        (layer([PLANT, None]), "plant-2 has no geometry"),
    ],
)
def test_a_wrong_plant_is_refused(plants, message):
    with pytest.raises(InputError, match=message):
        with_plants(plants)
