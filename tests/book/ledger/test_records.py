import json

import pytest

from foodchain import ModelError
from foodchain.book import read_claims

ROW = dict.fromkeys(["paper", "ref", "kind", "printed", "computed", "method"], "γ")
ROW["verdict"] = "vacuous"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_opens_as_an_editor_saves_it(encoding, tmp_path):
    (path := tmp_path / "CLAIMS.JSON").write_text(json.dumps([ROW], ensure_ascii=False), encoding)
    assert [(record.ref, record.adverse) for record in read_claims(path)] == [("γ", True)]


@pytest.mark.parametrize(
    "text, message",
    [
        ("", "cannot be read as JSON"),
        ("{}", "record 1 has no text for paper"),
        (json.dumps([ROW, ROW | {"ref": None}]), "record 2 has no text for ref"),
        (json.dumps([ROW | {"verdict": "Vacuous"}]), "unknown verdict"),
    ],
)
def test_a_damaged_file_is_refused(text, message, tmp_path):
    (path := tmp_path / "claims.json").write_text(text)
    with pytest.raises(ModelError, match=message):
        read_claims(path)
