import pytest

from bilevel.util import terminal

HEADER = ["Instance", "Algorithm", "Runs", "Best", "Median", "ERT"]
ROWS = [["power case24_ieee_rts budget=3", "a slow annealing", 12, 527.556, -1.23456e-07, "16,501"]]


@pytest.mark.parametrize("width", range(32, 100, 3))
def test_a_table_fits_the_terminal_and_never_splits_a_number(width, monkeypatch, capsys):
    monkeypatch.setattr(terminal, "_width", lambda: width)
    terminal.print_table(HEADER, ROWS)
    printed = capsys.readouterr().out
    assert max(map(len, printed.splitlines())) <= width
    assert {"527.556", "-1.23456e-07", "16,501"} <= set(printed.split())
