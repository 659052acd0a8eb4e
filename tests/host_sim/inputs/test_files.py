"""Users' TOML files, as editors really save them."""

import pytest

from host_sim import InputError
from host_sim.inputs.files import read_toml

TEXT = 'description = "Büro, 25 °C"  # µ\n[pack]\nsoc_pct = [30, 32.5]\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_read_alike(tmp_path, encoding, newline):
    path = tmp_path / "file.toml"
    path.write_bytes(TEXT.replace("\n", newline).replace("= [", "=\xa0[").encode(encoding))
    assert read_toml(path) == {"description": "Büro, 25 °C", "pack": {"soc_pct": [30, 32.5]}}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ('description = "батарея"'.encode("cp1251"), "UTF-8"),
        (TEXT.encode("utf-16-le"), "UTF-8"),
        (b"#" * 1_000_001, "larger than 1 MB"),
        (b"a = " + b"[" * 5000, "not valid TOML"),
    ],
    ids=["another code page", "UTF-16 with no mark", "too large", "too deep"],
)
def test_what_cannot_be_read_is_refused_with_the_cause(tmp_path, content, cause):
    path = tmp_path / "file.toml"
    path.write_bytes(content)
    with pytest.raises(InputError, match=cause):
        read_toml(path)
