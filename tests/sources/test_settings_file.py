import pytest

from flowmon._model.errors import UserError
from flowmon._sources.settings_file import read_settings_file

TEXT = 'id = "Zoë"\n[material]\ndiameter_mm = 2.8  # µ\n'


def read(tmp_path, data):
    path = tmp_path / "settings.toml"
    path.write_bytes(data)
    return read_settings_file(path)


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace("\n", "\r").encode(),
        TEXT.replace(" ", "\xa0").encode(),
        TEXT.encode() + b"# caf\xe9\n",
    ],
)
def test_however_it_was_saved_it_reads_the_same(tmp_path, data):
    assert read(tmp_path, data) == {"id": "Zoë", "material": {"diameter_mm": 2.8}}


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"[material]\ndiameter_mm = 2,8\n", "line 2.*point for decimals"),
        (b'[recording]\nfolder = "C:\\Users\\me"\n', "single quotes"),
        (b"\x89PNG\r\n\x1a\n\0\0", "not valid TOML"),
    ],
)
def test_a_mistake_gets_its_cause_and_cure(tmp_path, data, words):
    with pytest.raises(UserError, match=words):
        read(tmp_path, data)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(UserError, match=r"absent\.toml"):
        read_settings_file(tmp_path / "absent.toml")
