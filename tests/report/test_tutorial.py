import json
import re
import shlex
from pathlib import Path

from ffjax.cli import main

TUTORIAL = Path(__file__).parents[2] / "docs" / "tutorial.md"


def test_the_tutorials_commands_work_as_printed(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    blocks = re.findall(r"```sh\n(.*?)```", TUTORIAL.read_text(encoding="utf-8"), re.DOTALL)
    for line in "".join(blocks).splitlines():
        program, *words = shlex.split(line)
        assert program == "ffjax" and main(words) == 0, line
    assert "Warning" not in "".join(capsys.readouterr())
    for name in ("plan/report.html", "plan/schedule.xlsx", "compared/report.html", "mlflow.db"):
        assert Path(name).exists()
    comparison = json.loads(Path("compared/result.json").read_text())["baseline"]
    assert comparison["baseline_feasible"] and comparison["saving"] > 0
