"""Which devices a search runs on."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from ffjax.errors import InputError

if TYPE_CHECKING:
    from jax import Device

CHOICES = ("auto", "cpu", "gpu")


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def lanes(platform: str) -> int:
    """Calls to keep running at once, each from a thread of its own: on a CPU, one for each core.

    Cores that JAX sees as devices would wait for the slowest after every call. A user who sets
    their number gets those, and no more.
    """
    import jax

    chosen = jax.config.values["jax_num_cpu_devices"] > 0
    chosen |= "xla_force_host_platform_device_count" in os.environ.get("XLA_FLAGS", "")
    return 1 if chosen or platform != "cpu" else cores()


def find(device: str) -> list[Device]:
    """All local devices of the kind asked for."""
    import jax

    if device != "cpu":
        try:
            return jax.local_devices(backend="gpu")
        except RuntimeError as error:
            if device == "gpu":
                raise InputError(
                    "device=gpu: JAX finds no GPU. Install the cuda12 or cuda13 extra on a "
                    "machine that has one, or use device=cpu"
                ) from error
    return jax.local_devices(backend="cpu")
