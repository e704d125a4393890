"""Linear and mixed-integer programs, and HiGHS. Nothing here has a notion of power.

Deadlines are moments of `time.monotonic`. highspy is imported when the first program is solved.
"""
