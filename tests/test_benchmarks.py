"""The benchmarks' own tools: fetching instances, and writing the manual's tables."""

import gzip
import io
import tarfile
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import pytest

from benchmarks import fetch, harness
from support import DATA, reference

ONE, TWO = b"1 2 3\n", b"NAME two\n"


@pytest.fixture
def url(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with tarfile.open(tmp_path / "set.tar.gz", "w:gz") as archive:
        for name, data in (("a/b/1.txt", ONE), ("two.gz", gzip.compress(TWO)), ("3.ki", b"edited")):
            (member := tarfile.TarInfo(name)).size = len(data)
            archive.addfile(member, io.BytesIO(data))
    (tmp_path / "cut.tar.gz").write_bytes((tmp_path / "set.tar.gz").read_bytes()[:40])
    server = HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path))
    threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
    yield f"http://127.0.0.1:{server.server_port}"
    server.shutdown()
    server.server_close()


def source(archive, **files):
    digests = {name.replace("_", "."): {"digest": fetch.digest(d)} for name, d in files.items()}
    return {"archive": archive, "folder": "set", "files": digests}


def test_files_are_found_by_digest_mended_and_not_fetched_twice(tmp_path, url):
    files, folder = {"1_aux": ONE, "twin_aux": ONE, "2_mps_gz": TWO}, tmp_path / "set"
    folder.mkdir()
    (folder / "1.aux").write_bytes(ONE[:3])
    assert fetch.main({"set": source(f"{url}/set.tar.gz", **files)}, tmp_path) == 0
    assert (folder / "1.aux").read_bytes() == (folder / "twin.aux").read_bytes() == ONE
    assert gzip.decompress((folder / "2.mps.gz").read_bytes()) == TWO
    assert fetch.main({"set": source(f"{url}/gone", **files)}, tmp_path) == 0


@pytest.mark.parametrize(
    ("archive", "cause"), [("set.tar.gz", "right digest"), ("gone", "404"), ("cut.tar.gz", "")]
)
def test_what_cannot_be_had_is_named_and_the_rest_is_fetched(tmp_path, url, capsys, archive, cause):
    bad, good = source(f"{url}/{archive}", x_ki=b"3"), source(f"{url}/set.tar.gz", y_ki=ONE)
    assert fetch.main({"bad": bad, "good": good}, tmp_path) == 1
    assert [path.name for path in (tmp_path / "set").iterdir()] == ["y.ki"]
    assert cause in capsys.readouterr().out.split("Could not get x.ki")[1]


@pytest.mark.parametrize("name", fetch.SETS)
def test_the_digests_are_those_of_the_outside_files(name):
    if not (DATA / (found := reference(name))["folder"]).exists():
        pytest.skip("needs outside data")
    for file, facts in found["files"].items():
        assert fetch.digest((DATA / found["folder"] / file).read_bytes()) == facts["digest"]


def test_a_miss_is_told_and_a_table_is_kept_if_data_was_lacking(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(harness, "record", record := harness.Record())
    harness.cell("Case", "small", "M = 2", "194")
    harness.figure("Hits", 8, at_least=9)
    harness.figure("  seconds", 1.5)
    record.write(path := tmp_path / "table.md")
    assert "| small | 194 |" in path.read_text(encoding="utf-8")
    assert "| Hits | 8 | seconds: 1.5 |" in path.read_text(encoding="utf-8")
    assert "Hits: 8 misses its goal of ≥ 9" in capsys.readouterr().out
    assert not harness.have(DATA / "absent")
    harness.figure("Later", 1)
    record.write(path)
    assert (record.missed, "Later" in path.read_text(encoding="utf-8")) == (["Hits"], False)
