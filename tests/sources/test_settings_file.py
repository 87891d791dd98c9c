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


EXCESSES = {
    "arrays": ("id = " + "[" * 5000 + "]" * 5000, "nested more than 16"),
    "tables": ("id = " + "{a = " * 5000 + "1" + "}" * 5000, "nested more than 16"),
    "a dotted key": ("a." * 200_000 + "a = 1", "nested more than 16"),
    "a quoted dotted header": ("[" + '"a" . ' * 5000 + "a]", "nested more than 16"),
    "after a text": ('id = ["""a\\""""", ' + "[" * 5000, "nested more than 16"),
    "digits": ("version = " + "9" * 5000, "over 100 characters"),
    "hexadecimal": ("version = 0x" + "f" * 5000, "over 100 characters"),
    "a text": ('id = "' + "x" * 20_000 + '"', "over 10,000 characters"),
}


@pytest.mark.parametrize("excess", EXCESSES)
def test_what_is_deep_or_huge_is_refused_with_its_line_and_the_limit(tmp_path, excess):
    text, words = EXCESSES[excess]
    with pytest.raises(UserError, match=f"line 2 .*{words}"):
        read(tmp_path, f"# a comment\n{text}\n".encode())


def test_a_large_file_is_refused(tmp_path):
    with pytest.raises(UserError, match="over 1 MB"):
        read(tmp_path, b"# comment\n" * 200_000)


def test_texts_comments_and_long_lists_do_not_count_as_nesting(tmp_path):
    marks = "[{." * 50
    text = f'a = \'{marks}\' # {marks}\nb = """\n"{marks}"""\nc = {[[1.5]] * 50}\n'
    assert read(tmp_path, text.encode()) == {"a": marks, "b": '"' + marks, "c": [[1.5]] * 50}
