"""The finished windows of a rolling run, a file each, so that it can go on where it stopped."""

from __future__ import annotations

import json
import zlib
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from ffjax.results.atomic import replacing
from ffjax.results.folder import BATCHES, ResultFolder
from ffjax.results.state import CarriedState


@dataclass(frozen=True, kw_only=True)
class Carried:
    """What a run has come to after some windows."""

    windows: int = 0
    state: CarriedState | None = None
    unserved: float = 0.0
    """MWh."""
    bound: float | None = None
    """That of the whole case."""
    evaluations: int = 0
    seconds: dict[str, float] = field(default_factory=dict)
    found_by: list[str] = field(default_factory=list)
    """Each finder of a window's schedule, once."""
    stopped_by: str | None = None
    device: str = "cpu"
    failure: str | None = None
    """Why the last of the windows has no schedule."""
    proven_infeasible: bool = False
    """Whether the failure is that the whole case has none."""


class WindowFiles:
    """One run's windows."""

    def __init__(self, folder: ResultFolder, run: int) -> None:
        self._path = folder.path / BATCHES / f"windows.{folder.study_id[:8]}" / f"{run:07d}"

    def write(self, carried: Carried, arrays: dict[str, Any]) -> None:
        """`arrays` hold the periods that the window keeps, and `carried` what follows them."""
        text = json.dumps(asdict(carried), default=lambda scalar: scalar.item())
        with replacing(self._file(carried.windows)) as partial, partial.open("wb") as file:
            np.savez_compressed(file, carried=np.frombuffer(text.encode(), np.uint8), **arrays)

    def carried(self) -> Carried:
        """What follows the last window before the first that is missing or damaged."""
        carried = Carried()
        while following := self.after(carried.windows + 1):
            carried = following
        return carried

    def after(self, windows: int) -> Carried | None:
        """What follows so many windows. None if that file is missing or damaged."""
        if not windows:
            return Carried()
        try:
            with self._file(windows).open("rb") as file, np.load(file) as arrays:
                fields = json.loads(dict(arrays)["carried"].tobytes())
        except (FileNotFoundError, BadZipFile, EOFError, KeyError, ValueError, zlib.error):
            return None
        # Earlier releases kept these two beside the state.
        beside = {name: fields.pop(name) for name in ("emitted", "held") if name in fields}
        state = fields["state"] and CarriedState(**{"opening": {}} | fields["state"] | beside)
        return Carried(**fields | {"state": state})

    def forget(self, first: int) -> None:
        """Remove the windows after the first so many, the last of them first."""
        for path in sorted(self._path.glob("[0-9]*.npz"), reverse=True):
            if int(path.stem) > first:
                path.unlink()

    def joined(self, windows: int) -> dict[str, np.ndarray]:
        """The arrays that each of the first `windows` has, joined along the periods."""
        parts: dict[str, list[np.ndarray]] = {}
        for window in range(1, windows + 1):
            with np.load(self._file(window)) as arrays:
                for name in set(arrays) - {"carried"}:
                    parts.setdefault(name, []).append(arrays[name])
        return {name: np.concatenate(own) for name, own in parts.items() if len(own) == windows}

    def _file(self, window: int) -> Path:
        return self._path / f"{window:05d}.npz"
