"""A report on drift, to send to someone. It needs the "report" extra (Jinja2 and Matplotlib)."""

from .._storage import publish
from ._report import DriftReport

__all__ = ["DriftReport"]

publish(globals())
