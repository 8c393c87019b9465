"""``hapticx parts``."""

from hapticx.cli.main import main


def test_table_and_drawing_keep_names_as_text(tmp_path, capsys, monkeypatch, write_csv, fork):
    monkeypatch.chdir(tmp_path)
    write_csv(tmp_path / "fork.csv", fork)
    write_csv(tmp_path / "[red]$^$.csv", [(0, 0), (1, 0), (0, 1)])
    objects = "objects=[hex-24,[red]$^$.csv@unit=in]"
    command = ["parts", "tool=fork.csv@approach=+y@seat=6,88mm", objects, "out=."]
    assert main(command) == 0
    text = capsys.readouterr().out
    for expected in ("[red]$^$", "25.40 x 25.40", "6-fold", " matched", "24.50 mm", "6.00, 88.00"):
        assert expected in text
    assert (tmp_path / "parts.png").read_bytes().startswith(b"\x89PNG")
    assert main(command) == 2
    assert "overwrite=true" in capsys.readouterr().err


def test_tool_without_jaws_is_still_drawn(tmp_path, capsys):
    assert main(["parts", "tool=rec-20", "objects=[]", f"out={tmp_path}"]) == 0
    assert "no opening" in capsys.readouterr().err
    assert (tmp_path / "parts.png").exists()


def test_a_range_is_shown_at_its_ends_and_with_the_sizes_that_match(tmp_path, capsys):
    assert main(["parts", "tool=spanner-34", "objects=[hex-10..45]", f"out={tmp_path}"]) == 0
    text = capsys.readouterr().out
    # The opening is 34.5 mm, and a matched head has at most 3 mm of slack.
    for expected in ("11.55 x 10.00", "51.96 x 45.00", "matched from 31.50 to 34.50 mm"):
        assert expected in text
