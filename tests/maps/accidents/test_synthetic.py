import json

import geopandas as gpd
import numpy as np
import pytest
import shapely
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.preprocessing import OneHotEncoder

from maps import fit_accidents
from maps.accidents.categories import CONDITIONS
from maps.accidents.load import AccidentSource, load_accidents
from maps.accidents.synthetic import MODEL_FILE

YEAR_2015 = "accidents/RoadSafetyData_Accidents_2015.zip"


def synthetic(districts, **settings):
    return load_accidents(AccidentSource(**settings), districts)


def pooled_auc(records):
    """Of logistic regression, for fatal or serious against slight, on every fifth record."""
    features = OneHotEncoder().fit_transform(records.drop(columns=["second", "severity"]))
    severe, test = records["severity"].to_numpy() < 2, np.arange(len(records)) % 5 == 0
    model = LogisticRegression(C=0.1, max_iter=300).fit(features[~test], severe[~test])
    return roc_auc_score(severe[test], model.decision_function(features[test]))


def test_the_records_are_marked_and_always_the_same(britain):
    accidents = synthetic(britain, count=777)
    assert (accidents.synthetic, accidents.read, len(accidents.records)) == (True, 777, 777)
    assert accidents.records.equals(synthetic(britain, count=777).records)


def test_nights_are_dark_and_rain_wets_the_road(britain):
    records = synthetic(britain).records
    daylight = (
        (records["light"] == CONDITIONS["light"].index("daylight")).groupby(records["hour"]).mean()
    )
    wet = (
        (records["surface"] == CONDITIONS["surface"].index("wet"))
        .groupby(records["weather"])
        .mean()
    )
    assert daylight[2] < 0.1 < 0.9 < daylight[12]
    assert (
        wet[CONDITIONS["weather"].index("fine")]
        < 0.3
        < 0.9
        < wet[CONDITIONS["weather"].index("rain")]
    )


def test_another_map_of_britain_gets_the_accidents_of_its_ground(britain):
    merged = britain.assign(code=britain["code"].str[0]).dissolve("code", as_index=False)
    by_country = britain["code"].str[0][synthetic(britain).records["district"]].value_counts()
    found = synthetic(merged).describe(merged)["district"]
    assert found == pytest.approx(by_country.to_dict(), rel=0.05)


def test_a_foreign_map_gets_accidents_everywhere_and_a_note():
    squares = [shapely.box(500_000 + 1000 * n, 0, 501_000 + 1000 * n, 1000) for n in range(3)]
    city = gpd.GeoDataFrame({"code": [*"abc"], "name": [*"ABC"]}, geometry=squares, crs=32633)
    accidents = synthetic(city, count=3000)
    assert np.bincount(accidents.records["district"]) == pytest.approx([1000] * 3, rel=0.1)
    assert "Great Britain" in accidents.notes[0]


def test_they_look_like_the_real_ones(britain, load, real_data):
    real, made = load(real_data / YEAR_2015).records, synthetic(britain).records
    for column in ("severity", "weekday", "hour", "light", "weather", "surface", "district"):
        one, other = (records[column].value_counts(normalize=True) for records in (real, made))
        assert one.sub(other, fill_value=0).abs().max() < 0.005, column
    assert pooled_auc(made) == pytest.approx(pooled_auc(real), abs=0.03)


def test_the_refit_command_gives_the_embedded_model(real_data, tmp_path):
    fit_accidents.main([str(real_data / YEAR_2015), "--out", str(tmp_path / "model.json")])
    refit, embedded = (json.loads(f.read_text()) for f in (tmp_path / "model.json", MODEL_FILE))
    for key in ("fitted_to", "districts", "hour_by_weekday", "surface_by_weather"):
        assert refit[key] == embedded[key]
    for feature, effects in embedded["severity_effects"].items():
        np.testing.assert_allclose(refit["severity_effects"][feature], effects, atol=0.03)
