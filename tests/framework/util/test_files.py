import gzip

import pytest

import bilevel as bl
from bilevel.plugin import read_table, read_text
from bilevel.study import load_runs
from bilevel.util import files, json_lines
from support import toy


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_blank_lines_survive_every_kind_of_line_end(tmp_path, end):
    """In a PSS/E file they hold the place of the title."""
    (tmp_path / "text").write_bytes("a\n\n\nb\n".replace("\n", end).encode())
    assert read_text(tmp_path / "text") == "a\n\n\nb\n"


@pytest.mark.parametrize("mark", [",", ";", "\t"])
def test_a_quoted_cell_may_hold_line_breaks(tmp_path, mark):
    text = (
        'bus,"the\nnote",weight\n1,"a ""b""\n\n# c,d",5\n2,6" pipe,7\n"3","\nx",8\n4,"e\nf","9\n"\n'
    )
    (tmp_path / "t.csv").write_text(text.replace(",", mark))
    rows = list(read_table(tmp_path / "t.csv", ["bus"], ["weight"]))
    assert rows == [(3, ["1", "5"]), (6, ["2", "7"]), (7, ["3", "8"]), (9, ["4", "9"])]


@pytest.mark.parametrize("problem", ["miblp", "knapsack", "power"])
@pytest.mark.parametrize(
    ("data", "cause"),
    [(b"\n" * 200, "too many lines"), (b"\r" * 150, "too many lines"), (b"1" * 200, "too long")],
)
def test_too_many_lines_or_too_long_a_line_is_refused(tmp_path, monkeypatch, problem, data, cause):
    monkeypatch.setattr(files, "MAX_LINES", 100)
    monkeypatch.setattr(files, "MAX_LINE_LENGTH", 100)
    (tmp_path / "a.m").write_bytes(gzip.compress(data))
    with pytest.raises(bl.InputError, match=cause):
        bl.load_problem(problem, tmp_path / "a.m")


@pytest.mark.parametrize(("junk", "cause"), [("\n", "too many lines"), ("{", "too long")])
def test_journals_and_checkpoints_have_limits_too(tmp_path, monkeypatch, junk, cause):
    monkeypatch.setattr(json_lines, "MAX_BYTES", 5000)
    monkeypatch.setattr(json_lines, "_MOST_STRAY_LINES", 5000)
    bl.solve(toy(bl.Binary(2), sum), checkpoint=(log := tmp_path / "log"))
    log.write_text(log.read_text() + junk * 6000)
    (tmp_path / "runs.jsonl").write_text(junk * 6000)
    with pytest.raises(bl.InputError, match=cause):
        bl.solve(toy(bl.Binary(2), sum), checkpoint=log)
    with pytest.raises(bl.InputError, match=cause):
        load_runs(tmp_path)


def test_a_point_that_may_part_thousands_is_refused_beside_decimal_commas(tmp_path):
    (tmp_path / "t.csv").write_text("bus;weight\n1;2,5\n2;1.500\n")
    with pytest.raises(bl.InputError, match=r"line 3: .* Write 1500 or 1,5"):
        list(read_table(tmp_path / "t.csv", ["bus"], ["weight"]))


@pytest.mark.parametrize("tail", [b"", b"\n", b'\n{"torn', b'\r\n{"torn\n\n'])
def test_a_log_keeps_its_whole_lines_and_drops_a_torn_one(tmp_path, tail):
    (tmp_path / "log").write_bytes(b'{"a": 1}\n\n{"b": 2}' + tail)
    log = json_lines.JsonLines(tmp_path / "log", most_lines=10)
    assert [log.at(line.place) for line in log.read()] == [{"a": 1}, {"b": 2}]
    log.append('{"c": 3}')
    log.close()
    assert [line.content for line in log.read()] == [{"a": 1}, {"b": 2}, {"c": 3}]
