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


def use_all_cores() -> None:
    """Have JAX see each core as a device, unless the user chose a number.

    This is a setting of the process and must precede JAX's import, so only the command makes it.
    """
    if "xla_force_host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):
        os.environ.setdefault("JAX_NUM_CPU_DEVICES", str(cores()))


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
