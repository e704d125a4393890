"""The cases that come with the package. ffjax/cases/README.md gives their sources."""

from __future__ import annotations

from pathlib import Path

FOLDER = Path(__file__).parent.parent / "cases"

_DAYS = {
    "weekday": "a weekday",
    "saturday": "a Saturday",
    "sunday": "a Sunday",
    "holiday": "a holiday",
}
_DESCRIPTIONS = {
    **{
        f"sni-{day}": f"119 units, 24 hours, linear costs: {which} in Ecuador (stand-in data)"
        for day, which in _DAYS.items()
    },
    "sni-hydro": "119 units, 24 hours: with hydro, a grid under N-1 and a battery (stand-in data)",
    "sni-drought": "119 units, 48 half hours: the same system in a drought (stand-in data)",
    "sni-rules": "119 units, 24 hours: a drier sni-hydro with six constraints (stand-in data)",
    "sni-outages": "119 units, 24 hours: with hydro, line and battery outages (stand-in data)",
    "sni-forecast": "119 units, 24 hours: eight scenarios of demand and weather (stand-in data)",
    "sni-season": "119 units, 1440 hours: 60 days in which the rivers fall (stand-in data)",
    "deed5": "5 units, 24 hours: valve points, ramps, Kron losses and emission curves",
    "hydro4": "1 unit, 24 hours: four reservoirs in cascade, with head (Orero and Irving 1998)",
    "hydro4-valve": "1 unit, 24 hours: the same cascade, with valve points (Orero and Irving 1998)",
    "island40": "40 units, 24 hours: outages, deratings, must-run units and hydro (synthetic)",
    **{
        f"kazarlis{size}": f"{size} units, 24 hours: quadratic and start costs (Kazarlis 1996)"
        for size in (10, 20, 40, 100)
    },
    **{
        f"valve{size}": f"{size} units, 1 hour: valve-point costs (Sinha 2003)"
        for size in (3, 13, 40)
    },
    **{
        f"zones{size}": f"{size} units, 1 hour: prohibited zones, ramps, Kron losses (Gaing 2003)"
        for size in (6, 15)
    },
}


def bundled_cases() -> dict[str, str]:
    """Each bundled case's name, with a line on what it is."""
    return dict(_DESCRIPTIONS)
