import json
import os
import socket
from contextlib import nullcontext

import pyogrio
import pytest

from maps.errors import InputError
from maps.io.formats.shapes import read_shapes

LINE = {"type": "LineString", "coordinates": [[1, 2], [1.1, 2]]}
LINKED = {
    "type": "FeatureCollection",
    "crs": {"type": "link", "properties": {"href": "ADDRESS/crs", "type": "proj4"}},
    "features": [{"type": "Feature", "properties": {}, "geometry": LINE}],
}
WFS = """<wfs:FeatureCollection xmlns:wfs="http://www.opengis.net/wfs" xmlns:a="urn:a"
 xmlns:gml="http://www.opengis.net/gml" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
 xsi:schemaLocation="urn:a ADDRESS/?SERVICE=WFS&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=a:r">
<gml:featureMember><a:r><a:g><gml:LineString><gml:coordinates>1,2 1.1,2</gml:coordinates>
</gml:LineString></a:g></a:r></gml:featureMember></wfs:FeatureCollection>"""
VIRTUAL = """<OGRVRTDataSource><OGRVRTLayer name="a"><SrcDataSource>ADDRESS/a.json</SrcDataSource>
</OGRVRTLayer></OGRVRTDataSource>"""


@pytest.mark.parametrize(
    ("name", "text"), [("a.geojson", json.dumps(LINKED)), ("a.gml", WFS), ("a.vrt", VIRTUAL)]
)
def test_an_address_in_a_file_is_not_opened(tmp_path, monkeypatch, name, text):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    with socket.create_server(("127.0.0.1", 0)) as server:
        file = tmp_path / name
        file.write_text(text.replace("ADDRESS", f"http://127.0.0.1:{server.getsockname()[1]}"))
        refused = pytest.raises(InputError, match="network address")
        with refused if name == "a.vrt" else nullcontext():
            assert len(read_shapes(file, setting="roads", kind="LineString", crs=None)) == 1
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()
    assert os.environ["no_proxy"] == "127.0.0.1"
    assert pyogrio.get_gdal_config_option("GDAL_HTTP_PROXY") is None
