"""An animation of a swarm in two dimensions."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from ffjax.analysis.wording import amount
from ffjax.report.charts.chart import INK, Chart, axis, numbers

if TYPE_CHECKING:
    from jaxtyping import Float

MOST_FRAMES, MOST_INDIVIDUALS, MOST_VISITS = 60, 200, 1000
_AT_ONCE = {"mode": "immediate", "transition": {"duration": 0}}


def swarm_chart(
    label: str,
    positions: Float[np.ndarray, "iteration individual 2"],
    costs: Float[np.ndarray, "iteration individual"],
    box: dict[str, Any],
) -> Chart:
    """`box` has the `lower` and `upper` bounds."""
    low, high = (np.broadcast_to(box[side], 2).astype(float) for side in ("lower", "upper"))
    decimals = int(4 - np.floor(np.log10(max((high - low).min(), 1e-12))))
    costs = np.where(np.isnan(costs), np.inf, costs)

    def points(chosen: np.ndarray) -> dict[str, Any]:
        return {"x": numbers(chosen[:, 0], decimals), "y": numbers(chosen[:, 1], decimals)}

    def state(iteration: int) -> list[dict[str, Any]]:
        best = np.unravel_index(costs[: iteration + 1].argmin(), costs.shape)
        leader = points(positions[best][None]) | {"text": [f"best so far: {amount(costs[best])}"]}
        return [points(positions[iteration, :MOST_INDIVIDUALS]), leader]

    # A swarm moves most at first, so the frames are densest there.
    steps = np.linspace(0, 1, MOST_FRAMES) ** 2 * (len(costs) - 1)
    iterations = range(len(costs)) if len(costs) <= MOST_FRAMES else np.unique(steps.astype(int))
    frames = [{"name": str(at), "data": state(at), "traces": [1, 2]} for at in iterations]

    visits = positions.reshape(-1, 2)
    cells = ((visits - low) / np.maximum(high - low, 1e-12) * MOST_VISITS**0.5).astype(int)
    kept = np.unique(cells, axis=0, return_index=True)[1]
    rank = costs.ravel()[kept].argsort().argsort()
    shade = {"color": rank.tolist(), "colorscale": "Viridis", "reversescale": True, "opacity": 0.3}
    swarm, leader = state(0)
    traces = [
        points(visits[kept]) | {"marker": shade | {"size": 9}, "hoverinfo": "skip"},
        swarm | {"marker": {"color": INK, "size": 6}, "hoverinfo": "x+y"},
        leader | {"marker": {"color": "#e0182d", "symbol": "star", "size": 12}, "name": ""},
    ]
    margin = 0.02 * (high - low)
    x, y = (
        axis(f"x[{at}]", range=[low[at] - margin[at], high[at] + margin[at]], automargin=False)
        for at in (0, 1)
    )
    layout = {
        "height": 470,
        "xaxis": x,
        "yaxis": y,
        "margin": {"l": 55, "r": 15, "t": 10, "b": 110},
    }
    caption = (
        "Its best run. The star is the best point so far. "
        "Pale dots are places that the run visited, with yellow for the lowest values."
    )
    if costs.shape[1] > MOST_INDIVIDUALS:
        caption += f" The first {MOST_INDIVIDUALS} of {costs.shape[1]:,} individuals."
    return Chart(
        f"The swarm: {label}",
        caption,
        [trace | {"mode": "markers"} for trace in traces],
        layout | _controls([str(at) for at in iterations]),
        is_half=True,
        frames=frames,
    )


def _controls(names: list[str]) -> dict[str, Any]:
    def show(label: str, frames: list[str] | None, milliseconds: int) -> dict[str, Any]:
        timing = _AT_ONCE | {"frame": {"duration": milliseconds, "redraw": False}}
        return {"label": label, "method": "animate", "args": [frames, timing]}

    place = {"y": 0, "yanchor": "top", "xanchor": "left"}
    play = {"type": "buttons", "showactive": False, "buttons": [show("Play", None, 120)]}
    slider = {"steps": [show(name, [name], 0) for name in names], "ticklen": 0, "minorticklen": 0}
    slider |= {"currentvalue": {"prefix": "Iteration ", "font": {"size": 12}}}
    return {
        "updatemenus": [place | play | {"x": 0, "pad": {"t": 58}}],
        "sliders": [place | slider | {"x": 0, "pad": {"t": 38, "l": 65}}],
    }
