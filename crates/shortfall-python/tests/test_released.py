"""What a release stored, which must open for good. Never change the files under released/."""

import pickle
import shutil
from pathlib import Path

import pytest
import shortfall_mdp as sf

RELEASE = Path(__file__).parent / "released" / "7c11feb"
RISK = 0.0461573291655


def test_the_pickled_model_answer_and_policy_work():
    stored = pickle.loads((RELEASE / "freelancer.pickle").read_bytes())
    model, answer, policy = stored["model"], stored["answer"], stored["policy"]
    row = answer.results[0]
    assert row.risk.upper == pytest.approx(RISK)
    assert "4.616%" in str(answer) and answer.curves[0].state == "unknown"
    assert policy("unknown", remaining=45, step=0) == row.action == "agency work"
    assert sf.solve(model, steps=12, target=45).results[0].risk.upper == pytest.approx(RISK)
    for own in policy, answer.policy:
        found = sf.evaluate(model, policy=own, steps=12, target=45)
        assert found.results[0].risk.upper == pytest.approx(RISK)


def test_a_model_has_the_bytes_that_it_had():
    # A batch knows a job again by them.
    content = (RELEASE / "freelancer.pickle").read_bytes()
    assert pickle.loads(content)["model"]._to_bytes() in content


def test_the_batch_folder_is_reused(tmp_path):
    out = shutil.copytree(RELEASE / "batch", tmp_path / "batch")
    item = dict(capacity=2, order_cost=2, shortage_cost=6, demand=[0.5, 0.5])
    job = dict(command="inventory", budget=4, steps=2, **item)
    batch = sf.batch({"bolts": job}, out=out)
    assert batch.reused == ["bolts"]
    row = batch.answers["bolts"].results[0]
    assert row.expected == (3, 3) and row.action == "1"
    assert (out / "bolts.json").read_bytes() == (RELEASE / "batch" / "bolts.json").read_bytes()
