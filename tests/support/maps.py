"""Small maps in every form that is read. Shapes are drawn in metres of UTM zone 14, whose scale is near 1."""

import io
import json
import zipfile

import pyproj
import shapefile
import shapely

UTM = pyproj.CRS("EPSG:32614")
ORIGIN_M = (680_000, 4_560_000)  # where the zone's scale is 1.0000
WGS_84 = pyproj.CRS("EPSG:4326").to_wkt("WKT1_ESRI")
_TO_DEGREES = pyproj.Transformer.from_crs(UTM, "EPSG:4326", always_xy=True)


def in_utm(shape):
    return shapely.transform(shape, lambda points: points + ORIGIN_M)


def in_degrees(shape):
    return shapely.transform(in_utm(shape), _TO_DEGREES.transform, interleaved=False)


def geojson(features, place=in_degrees, **members):
    """`features` are pairs of a shape and its columns."""
    listed = [
        {"type": "Feature", "properties": cells, "geometry": place(shape).__geo_interface__}
        for shape, cells in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed, **members}).encode()


def kml(features):
    def ring(line):
        points = " ".join(f"{x},{y},310" for x, y in line.coords)
        return f"<LinearRing><coordinates>\n{points}\n</coordinates></LinearRing>"

    def polygon(part):
        holes = "".join(f"<innerBoundaryIs>{ring(hole)}</innerBoundaryIs>" for hole in part.interiors)
        return f"<Polygon><outerBoundaryIs>{ring(part.exterior)}</outerBoundaryIs>{holes}</Polygon>"

    def placemark(shape, cells):
        data = "".join(f'<Data name="{name}"><value>{value}</value></Data>' for name, value in cells.items())
        parts = "".join(map(polygon, shapely.get_parts(in_degrees(shape))))
        inner = f"<ExtendedData>{data}</ExtendedData><MultiGeometry>{parts}</MultiGeometry>"
        return f"<Placemark>{inner}</Placemark>"

    body = "".join(placemark(*feature) for feature in features)
    return f'<?xml version="1.0"?>\n<kml><Document xsi:any="undeclared">{body}</Document></kml>'.encode()


def shapefile_parts(features, place=in_degrees, prj=WGS_84, encoding="utf-8", z=False, winding="right"):
    """By the name of each file. `winding` is "right", "reversed" or "all alike"."""
    files = {ending: io.BytesIO() for ending in ("shp", "shx", "dbf")}
    with shapefile.Writer(**files, encoding=encoding) as writer:
        for name, value in features[0][1].items():
            writer.field(name, *(("C", 30) if isinstance(value, str) else ("N", 12, 3)))
        for shape, cells in features:
            polygons = shapely.orient_polygons(
                shapely.get_parts(place(shape)), exterior_cw=winding == "right"
            )
            rings = list(shapely.get_rings(polygons))
            if winding == "all alike":
                rings = [ring.reverse() if ring.is_ccw else ring for ring in reversed(rings)]
            (writer.polyz if z else writer.poly)(
                [[[*point, 310][: 2 + z] for point in ring.coords] for ring in rings]
            )
            writer.record(*cells.values())
    parts = {f"rx.{ending}": file.getvalue() for ending, file in files.items()}
    return parts | ({"rx.prj": prj.encode()} if prj else {})


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


def write_job(folder, text, files=(), name="job.toml"):
    for file, data in {**dict(files), name: text.encode()}.items():
        (folder / file).parent.mkdir(parents=True, exist_ok=True)
        (folder / file).write_bytes(data)
    return folder / name
