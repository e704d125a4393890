"""Running many swarms at once: devices, compilation and chunks. Knows nothing of power systems."""
