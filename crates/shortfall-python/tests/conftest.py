import shutil
from pathlib import Path

import pytest
import shortfall_mdp as sf

ROOT = Path(__file__).parents[3]


@pytest.fixture(autouse=True)
def folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Path:
    """Each test runs in its own folder, which holds taxicab.csv and bet.csv."""
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "configs" / "taxicab.csv", tmp_path)
    Path("bet.csv").write_text(
        "state,action,next_state,probability,reward\n"
        "s,sure,s,1,1\n"
        "s,gamble,s,0.5,0\n"
        "s,gamble,s,0.5,4\n"
    )
    return tmp_path


@pytest.fixture
def taxicab() -> sf.Model:
    return sf.read("taxicab.csv")


@pytest.fixture
def bet() -> sf.Model:
    """A sure 1, or 0 or 4 at even odds: small enough to solve by hand."""
    return sf.read("bet.csv")
