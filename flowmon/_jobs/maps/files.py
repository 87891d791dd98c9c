"""Finds the map in a file, a zip or a folder, and tells its format by its content."""

import itertools
import lzma
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path, PurePosixPath

from flowmon._decode.text_encoding import detect_encoding
from flowmon._jobs.maps.geojson import read_geojson
from flowmon._jobs.maps.kml import read_kml
from flowmon._jobs.maps.layer import EXPORT, MAX_FILE_BYTES, MAX_FILES, MAX_UNPACKED_BYTES, Layer, MapError
from flowmon._jobs.maps.shapefiles import SHP_MAGIC, read_shapefile

_Files = Mapping[str, Callable[[], bytes]]  # what reads each, by its name

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
_MAP_SUFFIXES = (".shp", ".kml", ".geojson")
_HEAD_BYTES = 4096
_ISOXML = "ISOXML (ISO 11783 task data)"
_UNREAD_BY_MAGIC = {
    b"SQLite format 3": "a GeoPackage",
    b"II*\0": "a GeoTIFF",
    b"MM\0*": "a GeoTIFF",
    b"%PDF": "a PDF",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"7z\xbc\xaf": "a 7z archive",
    b"Rar!": "a RAR archive",
    b"\x1f\x8b": "a gzip archive",
}
_UNREAD_BY_ENDING = {
    "taskdata.xml": _ISOXML,
    ".gpkg": "a GeoPackage",
    ".gdbtable": "a file geodatabase",
    ".tif": "a GeoTIFF",
    ".tiff": "a GeoTIFF",
    ".xlsx": "a workbook",
    "workbook.xml": "a workbook",
    ".csv": "a CSV table",
}
_UNREAD_BY_TAG = {"<iso11783": _ISOXML, "<gpx": "a GPX track", "opengis.net/gml": "GML"}


def read_layer(path: Path, wanted: str | None, layer_key: str) -> Layer:
    """`wanted` chooses among several maps, and is the value of the job's `layer_key`."""
    try:
        if path.is_dir():
            return _read_one_of(_in_folder(path), wanted, layer_key)
        if not path.is_file():
            raise MapError("is not a file. Name the map itself.")
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        _check_size(path)
        if head.startswith(b"PK"):
            with zipfile.ZipFile(path) as archive:
                return _read_one_of(_in_zip(archive), wanted, layer_key)
        if head.startswith(SHP_MAGIC) or path.suffix.lower() in _SHAPEFILE_PARTS:
            beside = {one.name: partial(_read_file, one) for one in path.parent.iterdir()}
            return _read_shapefile(beside, path.name)
        _refuse_unread(head, path.name)
        return _read_text(_read_file(path))
    except (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, UnicodeDecodeError) as error:
        raise MapError(f"is a damaged or unfinished zip ({error}). Copy it again.") from error
    except NotImplementedError as error:
        raise MapError("is zipped by a method that is not read. Unzip it, and name the map in it.") from error
    except OSError as error:
        raise MapError(f"cannot be read: {error.strerror or error}. Copy it again.") from error


def _check_size(path: Path) -> None:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise MapError(f"is over {MAX_FILE_BYTES // 10**6} MB, too large for a map. Export the field alone.")


def _read_file(path: Path) -> bytes:
    if not path.is_file():
        return b""
    _check_size(path)
    return path.read_bytes()


def _in_folder(folder: Path) -> _Files:
    paths = list(itertools.islice(folder.rglob("*"), MAX_FILES + 1))
    if len(paths) > MAX_FILES:
        raise MapError(f"holds over {MAX_FILES:,} files. Name the map itself.")
    return {path.relative_to(folder).as_posix(): partial(_read_file, path) for path in paths}


def _in_zip(archive: zipfile.ZipFile) -> _Files:
    members = archive.infolist()
    if len(members) > MAX_FILES or sum(member.file_size for member in members) > MAX_UNPACKED_BYTES:
        raise MapError(
            f"unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB or {MAX_FILES:,} files, too large for a map. "
            "Export the field alone."
        )
    if any(member.flag_bits & 1 for member in members):
        raise MapError("is locked with a password. Unzip it, and name the map in it.")
    return {member.filename.replace("\\", "/"): partial(_unzip, archive, member) for member in members}


def _unzip(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    # Only these two are unpacked in steps of bounded size, whatever size the zip claims.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise NotImplementedError
    with archive.open(member) as file:
        return b"".join(iter(partial(file.read, 1 << 20), b""))


def _read_one_of(files: _Files, wanted: str | None, layer_key: str) -> Layer:
    files = {name: read for name, read in files.items() if not PurePosixPath(name).name.startswith(".")}
    names = sorted(name for name in files if name.lower().endswith(_MAP_SUFFIXES))
    names = names or sorted(name for name in files if name.lower().endswith(".json"))
    if not names:
        raise _no_map(files)
    chosen = [name for name in names if wanted is None or wanted.casefold() in _spellings(name)]
    if len(chosen) != 1:
        listed = ", ".join(names[:20])
        lacks = f"has no map named {wanted!r}. It " if not chosen else ""
        raise MapError(f'{lacks}holds {listed}. Say which, as in {layer_key} = "{names[0]}".')
    name = chosen[0]
    return _read_shapefile(files, name) if name.lower().endswith(".shp") else _read_text(files[name]())


def _spellings(name: str) -> Iterator[str]:
    path = PurePosixPath(name.casefold())
    yield from (str(path), str(path.with_suffix("")), path.name, path.stem)


def _no_map(files: _Files) -> MapError:
    names = [name.lower() for name in files]
    for ending, kind in _UNREAD_BY_ENDING.items():
        if any(name.endswith(ending) for name in names):
            return _unread(kind)
    if any(name.endswith((".zip", ".kmz")) for name in names):
        return MapError("holds another zip. Unzip it, and name the one inside.")
    return MapError(f"holds no .shp, .geojson or .kml file. {EXPORT}")


def _read_shapefile(files: _Files, name: str) -> Layer:
    stem = name.rpartition(".")[0].casefold() or name.casefold()
    parts = {other.casefold().removeprefix(stem): read for other, read in files.items()}
    if name.lower().endswith(".shp") or ".shp" not in parts:
        parts[".shp"] = files[name]
    wanted = (".shp", ".dbf", ".prj", ".cpg", "-deere-metadata.json")
    return read_shapefile(*(parts[ending]() if ending in parts else None for ending in wanted))


def _read_text(data: bytes) -> Layer:
    start = _start(data[:_HEAD_BYTES])
    if start.startswith(("{", "[")):
        return read_geojson(data)
    if start.startswith("<"):
        return read_kml(data)
    raise MapError(f"is {'not a shapefile, GeoJSON, KML or KMZ' if start else 'empty'}. {EXPORT}")


def _start(head: bytes) -> str:
    return head.decode(detect_encoding(head), "replace").lstrip("\ufeff \t\r\n\xa0").lower()


def _refuse_unread(head: bytes, name: str) -> None:
    start = _start(head)
    kinds = [kind for magic, kind in _UNREAD_BY_MAGIC.items() if head.startswith(magic)]
    if start.startswith("<") and "<kml" not in start:
        kinds += [kind for tag, kind in _UNREAD_BY_TAG.items() if tag in start]
    elif not start.startswith(("<", "{")):
        kinds += [kind for ending, kind in _UNREAD_BY_ENDING.items() if name.lower().endswith(ending)]
    if kinds:
        raise _unread(kinds[0])


def _unread(kind: str) -> MapError:
    return MapError(f"is {kind}, which flowmon does not read. {EXPORT}")
