"""The Python code of the docs runs, and prints what they show."""

import doctest
import re
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[3]
PAGES = ["docs/python.md", "crates/shortfall-python/README.md"]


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
