import json
import re
import shlex
from pathlib import Path

import pytest

from ffjax.cli import main

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"
STEPS = re.compile(r"\n(\w+/\S+):\n\n```\w+\n(.*?)```|```sh\n(.*?)```", re.DOTALL)
FEWER = {"sample.count=50": "sample.count=2", "sample.count=1000": "sample.count=5"}


def quick(words):
    """Few samples, one tracked run, and HiGHS where the swarm would compile for another shape."""
    words = [FEWER.get(word, word) for word in words]
    if words[0] in ("case=system", "case=export") or "sample.demand=0.05" in words:
        words += ["method=milp", "gap=0.2"]
    if words[0].startswith("case=") and "output=plan" not in words:
        words.append("tracking=none")
    return words


def test_the_tutorials_commands_work(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, content, commands in STEPS.findall(TUTORIAL.read_text(encoding="utf-8")):
        if name:
            Path(name).parent.mkdir(exist_ok=True)
            Path(name).write_text(content, encoding="utf-8")
        for line in commands.splitlines():
            program, *words = shlex.split(line)
            assert program == "ffjax" and main(quick(words)) == 0, line
    assert "Warning" not in "".join(capsys.readouterr())
    for name in ("plan/report.html", "plan/schedule.xlsx", "tested/report.html", "mlflow.db"):
        assert Path(name).exists()

    def result(folder):
        return json.loads(Path(folder, "result.json").read_text())

    # Both run in hour 2, and the steam unit starts for it: 220 MWh at 28, 40 at 47, and 500.
    assert result("today")["cost"] == pytest.approx(8_540)
    comparison = result("compared")["baseline"]
    assert comparison["baseline_feasible"] and comparison["saving"] > 0
    assert result("replan")["periods"] == [11, 24] and result("tested")["risk"]["cvar"] > 0
