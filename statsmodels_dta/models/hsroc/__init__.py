"""HSROC regression."""

from .model import HSROC

__all__ = ["HSROC"]
