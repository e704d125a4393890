"""Other tools' files, each read by that tool's own rules. docs/formats.md states them.

Every reader returns None if the case has faults. They go to the findings.
"""
