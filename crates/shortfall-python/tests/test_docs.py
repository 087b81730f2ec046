"""The Python code of the docs runs, and prints what they show."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PAGES = ["docs/python.md", "crates/shortfall-python/README.md", "README.md"]


def blocks(page: str, language: str) -> list[str]:
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", PAGES)
def test_sessions(page):
    session = doctest.DocTestParser().get_doctest(
        "\n".join(blocks(page, "pycon")), {}, page, page, 0
    )
    failed, attempted = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(session)
    assert attempted and not failed


def test_scripts():
    (script,) = blocks(PAGES[0], "python")
    Path("script.py").write_text(script)
    subprocess.run([sys.executable, "script.py"], check=True)
    assert len(list(Path("results").glob("*.json"))) > 1


GALLERY = list(
    zip(blocks("docs/gallery.md", "python"), blocks("docs/gallery.md", "text"), strict=True)
)


@pytest.mark.parametrize(("script", "shown"), GALLERY, ids=["saver", "roads", "pig", "cliff"])
def test_gallery(script, shown, capsys):
    exec(script, {})
    assert capsys.readouterr().out == shown
    assert script.count("\n") < 40
    (figure,) = Path().glob("*.svg")
    assert (ROOT / "docs/gallery" / figure.name).is_file()


def fewest_turns_of_pig():
    turns = [0.0] * 106
    for banked in reversed(range(100)):
        for _ in range(100):
            rest = [1.0] * 106
            for total in reversed(range(banked, 100)):
                roll = (1 + turns[banked] + sum(rest[total + 2 : total + 7])) / 6
                rest[total] = min(roll, 1 + turns[total]) if total > banked else roll
            turns[banked] = rest[banked]
    return turns[0]


def test_the_gallery_agrees_with_other_sources():
    saver, _, pig, cliff = (shown for _, shown in GALLERY)
    chances = [float(chance) for chance in re.findall(r"([\d.]+)%", saver)]
    assert chances == pytest.approx([66.9, 94.4, 38.7], abs=0.5)
    assert f"best on average: {fewest_turns_of_pig():.3f} turns" in pig
    assert cliff.endswith("True\n")
