"""A client for Histone. It reads the same HISTONE_ variables as the command line."""

from histone._batches import Outcome
from histone._body import checked_body
from histone._client import Client
from histone._errors import HistoneError

__all__ = ["Client", "HistoneError", "Outcome", "checked_body"]
