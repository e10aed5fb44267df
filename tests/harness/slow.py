"""Marks the tests that take too long for every run."""

import os

import pytest

slow = pytest.mark.skipif(
    not os.environ.get("HISTONE_SLOW_TESTS"), reason="set HISTONE_SLOW_TESTS=1 to run it"
)
