import itertools
import json

import numpy as np
import pandas as pd
import pytest

from maps.districts.load import load_districts
from maps.errors import InputError
from maps.io.paths import EMBEDDED
from maps.rebuild import rebuild_numbers, rebuild_traffic, rebuild_week
from maps.traffic.load import TrafficSource, classify, load_traffic
from maps.traffic.significance import significant
from maps.traffic.week import week_profile

DFT = "count_point_id,year,local_authority_name,road_type,easting,northing,link_length_km,all_motor_vehicles"  # noqa: E501
LEEDS, YORK, MAIDSTONE = "430000,433000", "460000,452000", "576000,155000"


def laid(districts, path=None, areas="authority", **settings):
    traffic = load_traffic(TrafficSource(path=path, **settings), districts)
    region, table = classify(districts, traffic.flows, np.unique(traffic.flows["district"]), areas)
    return region.set_index("name"), table.set_index("name"), traffic.report


def test_two_means_is_exact():
    """No way of splitting the values in two has less scatter, ties included."""

    def scatter(values, upper):
        return sum(part.var() * len(part) for part in (values[upper], values[~upper]))

    random = np.random.default_rng(0)
    splits = np.array(list(itertools.product([False, True], repeat=7)))[1:-1]
    for _ in range(20):
        values = random.lognormal(1, 1, 7).round()
        best = min(scatter(values, split) for split in splits)
        upper = significant(values)
        assert scatter(values, upper) == pytest.approx(best)
        assert values[upper].min() > values[~upper].max()


def test_nothing_to_split():
    """A lone area is significant, and so are areas that are all alike."""
    assert significant([5]).all()
    assert significant([3, 3, 3]).all()


@pytest.mark.parametrize("counts", ["embedded", "file"])
@pytest.mark.parametrize("vintage", ["britain", "map_of_2016"])
def test_significant_areas_of_2015(request, counts, vintage):
    """20 of 206 authorities are significant, from Kent to Cambridgeshire, with 137 districts."""
    path = None
    if counts == "file":
        path = str(request.getfixturevalue("real_data") / "traffic/aadf_gb_2015.csv")
    districts, areas, _ = laid(request.getfixturevalue(vintage), path)
    busy = list(areas["aadf"][areas["significant"]].items())
    assert (len(areas), len(busy), districts["significant"].sum()) == (206, 20, 137)
    assert (busy[0], busy[-1]) == (("Kent", 10_796_227), ("Cambridgeshire", 3_781_093))


def test_sums_and_accounting(britain, write):
    """V_d sums major roads over years, distance is a day's, and each row left out is counted."""
    path = write(
        DFT,
        f"1,2014,Leeds,Major,{LEEDS},2,1000",
        f"1,2015,Leeds,Major,{LEEDS},2,3000",
        f"1,2015,Leeds,Major,{LEEDS},2,3000",
        f"2,2015,Leeds,Minor,{LEEDS},,70",
        f"3,2015,York,Major,{YORK},1,NULL",
        f"4,2015,York,Major,{YORK},1,500",
        "5,2015,Atlantis,Major,,,1,9",
    )
    districts, areas, reading = laid(britain, path)
    assert areas["aadf"].to_dict() == {"Leeds": 4000, "York": 500}
    assert districts["distance"]["Leeds"] == 4000
    assert reading.unmatched == {"Atlantis": 1}
    reasons = ["on minor roads", "without a count", "repeated", "not on the map"]
    assert reading.dropped == dict.fromkeys(reasons, 1)
    assert laid(britain, path, years=[2015])[1]["aadf"]["Leeds"] == 3000
    with pytest.raises(InputError, match=r"traffic\.years.*2014 to 2015"):
        laid(britain, path, years=[2020])


def test_two_layouts_of_one_count(britain, write, tmp_path):
    """A point in both Kaggle's and DfT's file counts once, and other tables are named."""
    write(DFT, f"1,2015,Leeds,Major,{LEEDS},2,3000", name="dft.csv")
    write(
        "AADF 2015",
        "AADFYear;CP;LocalAuthority;RoadCategory;Lat;Lon;LinkLength_miles;AllMotorVehicles",
        "2015;1;Leeds;TM;53,79;-1,55;1,24;3000",
        "2015;2;Leeds;PU;53,80;-1,55;1,0;200",
        name="kaggle.csv",
        encoding="utf-16",
    )
    write("a,b", "1,2", name="other.csv")
    districts, _, reading = laid(britain, str(tmp_path))
    assert (districts["aadf"]["Leeds"], reading.dropped) == (3200, {"repeated": 1})
    assert districts["distance"]["Leeds"] == pytest.approx(6000 + 200 * 1.609344)
    assert "other.csv" in reading.notes[0]


def test_directions(britain, write):
    """Two directions add up, and a combined row beside them is not added again."""
    rows = [f"1,{way},{LEEDS},{flow}" for way, flow in [("N", 50), ("S", 50), ("C", 100)]]
    path = write("count_point_id,direction_of_travel,easting,northing,all_motor_vehicles", *rows)
    assert laid(britain, path)[1]["aadf"].to_dict() == {"Leeds": 100}


def test_districts_take_their_authoritys_class(britain, write):
    """All of Kent follows one count in Maidstone, unless districts are clustered themselves."""
    path = write(DFT, f"1,2015,Kent,Major,{MAIDSTONE},1,900", f"2,2015,York,Major,{YORK},1,10")
    assert laid(britain, path)[0]["significant"].sum() == 12
    by_district = laid(britain, path, areas="district")[1]
    assert list(by_district.index[by_district["significant"]]) == ["Maidstone"]


def test_point_over_the_border(britain, write):
    """A count of York that stands in a neighbour's polygon is still York's."""
    districts, _, _ = laid(britain, write(DFT, "1,2015,York,Major,448000,443000,1,10"))
    assert districts["aadf"].to_dict() == {"York": 10}


def test_totals_across_a_reorganisation(britain, write):
    """Cumbria's years count toward its two successors, and no mile is lost."""
    path = write(
        "local_authority_name,local_authority_code,year,all_motor_vehicles",
        "Cumbria,E10000006,2022,3.65e6",
        "Cumberland,E06000063,2023,1825000",
        "Westmorland & Furness,E06000064,2023,1825000",
    )
    districts, areas, reading = laid(britain, path)
    assert reading.measure == "vehicle_miles"
    assert set(areas.index) == {"Cumberland", "Westmorland & Furness"}
    assert areas["aadf"].sum() == pytest.approx(7_300_000, abs=1)
    assert districts["distance"].sum() == pytest.approx(10_000 * 1.609344)
    assert districts["area"]["Carlisle"] == "Cumberland"


def test_subtotals_and_site_names(britain, write):
    """A country's row is not an area beside its authorities, nor is a counting site's name."""
    totals = write("local_authority,all_motor_vehicles", "York,5", "Leeds,7", "England,12")
    _, areas, reading = laid(britain, totals)
    assert (list(areas.index), reading.dropped) == (["Leeds", "York"], {"subtotals": 1})
    sites = write("name,easting,northing,aadf", f"Bath,{YORK},5")
    assert list(laid(britain, sites)[1].index) == ["York"]


def test_foreign_map(town, write):
    """Without data all areas are alike and it is said. Counts by name or place tell them apart."""
    districts, _, reading = laid(town)
    assert districts["significant"].all()
    assert districts["distance"].nunique() == 1
    assert "no traffic data" in reading.notes[0]
    path = write("name,lon,lat,aadt", "Mitte,,,800", ",13.3,52.48,100")
    assert laid(town, path)[0]["aadf"].to_dict() == {"Westend": 100, "Mitte": 800, "Köpenick": 0}
    with pytest.raises(InputError, match=r"Leeds.*lies on the map"):
        laid(town, write(DFT, f"1,2015,Leeds,Major,{LEEDS},2,3000"))


def test_wards_get_their_share(britain, wards_source):
    """Wards take the embedded totals in proportion to their land."""
    sheffield = laid(britain)[0].loc["Sheffield"]
    wards, areas, _ = laid(load_districts(wards_source))
    assert list(areas.index) == ["Sheffield"]
    share = sheffield["aadf"] * 8e6 / sheffield["geometry"].area
    assert list(wards["aadf"]) == pytest.approx([share, share], abs=1)


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        (["year,easting,northing", "2015,1,1"], "no column all_motor_vehicles"),
        ([DFT + ",hour", f"1,2015,York,Major,{YORK},1,5,7"], "raw counts"),
        ([DFT, f"1,2015,York,Minor,{YORK},1,5"], "no traffic on a major road"),
        (["region_name,all_motor_vehicles", "Wales,5"], "neither coordinates"),
        ([DFT], "no rows"),
    ],
)
def test_refusals(britain, write, lines, cause):
    """A table that gives no daily flows is refused with the cause."""
    with pytest.raises(InputError, match=cause):
        laid(britain, write(*lines))


@pytest.mark.parametrize(
    ("name", "years", "areas"),
    [
        ("aadf_kaggle_devon.csv", None, 1),
        ("aadf_kaggle_head.csv", None, 6),
        ("aadf_dft_current.csv", None, 1),
        ("local_authority_traffic_1993_2025.csv", [2000], 204),
        ("local_authority_traffic_1993_2025.csv", [2025], 207),
    ],
)
def test_real_layouts(britain, real_data, name, years, areas):
    """Every real layout matches the map in full, and its total is the file's."""
    file = real_data / "traffic" / name
    raw = pd.read_csv(file).rename(columns={"AllMotorVehicles": "all_motor_vehicles"})
    raw = raw[raw["year"].isin(years)] if years else raw
    _, table, reading = laid(britain, str(file), years=years)
    assert (len(table), reading.unmatched) == (areas, {})
    assert table["aadf"].sum() == raw["all_motor_vehicles"].sum()


def test_week_profile():
    """The week has a mean of 1, rush hours on working days and a late start on Sunday."""
    days = week_profile().reshape(7, 24)
    assert days.mean() == pytest.approx(1)
    assert days[1, 8] > days[1, 11] < days[1, 17]
    assert days[6, 7] < days[1, 7] / 3


def test_week_profile_fits(real_data):
    """The fitted week follows DfT's table."""
    table = pd.read_csv(real_data / "traffic/hour_by_weekday.csv", index_col="hour")
    assert np.corrcoef(week_profile(), table.to_numpy().T.ravel())[0, 1] > 0.99


def test_rebuild(real_data, tmp_path):
    """The embedded figures are what their sources give today."""
    rebuild_traffic(real_data / "traffic/aadf_gb_2015.csv", tmp_path)
    rebuild_numbers(real_data / "codes/local_authority_district.csv", tmp_path)
    rebuild_week(real_data / "traffic/hour_by_weekday.csv", tmp_path)
    for name in ("traffic.csv", "stats19_numbers.json"):
        assert (tmp_path / name).read_text() == (EMBEDDED / name).read_text()
    fresh, kept = (json.loads((at / "week.json").read_text()) for at in (tmp_path, EMBEDDED))
    assert fresh == pytest.approx(kept, abs=0.0011)
