"""The thermal units' own columns and rows: with binaries, or under a fixed commitment."""
