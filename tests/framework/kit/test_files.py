import pytest

from bilevel.plugin import read_text


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_blank_lines_survive_every_kind_of_line_end(tmp_path, end):
    """In a PSS/E file they hold the place of the title."""
    (tmp_path / "text").write_bytes("a\n\n\nb\n".replace("\n", end).encode())
    assert read_text(tmp_path / "text") == "a\n\n\nb\n"
