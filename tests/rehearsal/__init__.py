"""A whole archive on loopback, and those who use it. tests/interop/test_rehearsal.py runs it."""
