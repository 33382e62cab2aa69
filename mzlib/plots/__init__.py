"""The book's figures."""

from .style import curves, panels

__all__ = ["curves", "panels"]
