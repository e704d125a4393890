"""What a solving command asks for. Reading it needs no Hydra."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ffjax.study.recipe import Recipe

if TYPE_CHECKING:
    from ffjax.study.cluster import Cluster


@dataclass(frozen=True)
class OutputPath:
    """`output`, or else Hydra's folder."""

    path: Path
    named_after_the_clock: bool = False

    def take(self) -> Path:
        """The folder to write to. One that is named after the clock is never shared."""
        if not self.named_after_the_clock:
            return self.path
        self.path.parent.mkdir(parents=True, exist_ok=True)
        candidate = self.path
        for attempt in itertools.count(2):
            try:
                candidate.mkdir()
                break
            except FileExistsError:
                candidate = self.path.with_name(f"{self.path.name}-{attempt}")
        return candidate


@dataclass(frozen=True, kw_only=True)
class Request:
    recipe: Recipe
    command: dict[str, Any]
    """The values of the keys that say nothing of what is solved, such as `tracking.uri`."""
    stated: Callable[[], set[str]]
    """The keys that it sets, on the command line or in a config of the user's choice."""
    environment: Callable[[Path], dict[str, str]]
    """The variables to set while a folder is filled."""
    destination: OutputPath
    cluster: Callable[[Path], Cluster] | None
    """Makes the cluster that fills a folder, unless the runs are done here."""
