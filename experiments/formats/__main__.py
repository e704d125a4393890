"""Play the PyPSA and MATPOWER readers against PyPSA and PYPOWER, on seeded cases.

    python -m experiments.formats --pypsa 300 --matpower 100 --cache FOLDER

It exits with status 1 if any cost or price differs without a warning.
"""

import argparse
import gc
import json
import logging
import sys
import tempfile
import warnings
from collections import Counter
from collections.abc import Callable
from hashlib import sha256
from pathlib import Path

from experiments.formats import comparison
from experiments.formats.answers import Answer, pypower_answer, pypsa_answer
from experiments.formats.grids import draw_matrices, file_text
from experiments.formats.networks import Draw


def cached(folder: Path | None, content: str, ask: Callable[[], Answer]) -> Answer:
    """The other tool's answer, kept under a hash of the case's content."""
    if folder is None:
        return ask()
    path = folder / f"{sha256(content.encode()).hexdigest()[:20]}.json"
    if not path.exists():
        answer = ask()
        folder.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(answer))
    return Answer(*json.loads(path.read_text()))


def play_pypsa(seed: int, cache: Path | None = None) -> comparison.Outcome:
    draw = Draw(seed)
    network, content = draw.network(), repr((draw.weightings, draw.assets))
    return comparison.compare(
        network, lambda: cached(cache, content, lambda: pypsa_answer(network))
    )


def play_matpower(seed: int, cache: Path | None = None) -> comparison.Outcome:
    text = file_text(matrices := draw_matrices(seed))
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "grid.m")).write_text(text)
        return comparison.compare(
            path, lambda: cached(cache, text, lambda: pypower_answer(matrices))
        )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pypsa", type=int, default=300, help="how many networks")
    parser.add_argument("--matpower", type=int, default=100, help="how many cases")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--cache", type=Path, help="a folder for the other tools' answers")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    logging.disable(logging.ERROR)
    gc.freeze()  # the libraries' own objects need not be searched for garbage again
    silent = 0
    for tool, play in (("pypsa", play_pypsa), ("matpower", play_matpower)):
        verdicts: Counter[str] = Counter()
        for seed in range(options.seed, options.seed + getattr(options, tool)):
            verdict, detail = play(seed, options.cache)
            verdicts[verdict] += 1
            if detail:
                print(f"{tool} {seed}: {verdict}: {' '.join(detail.split())[:300]}", flush=True)
        for verdict, count in verdicts.most_common():
            print(f"{tool}: {count:4} {verdict}")
        silent += verdicts[comparison.SILENT]
    return int(silent > 0)


if __name__ == "__main__":
    sys.exit(main())
