"""HSROC regression."""

from .model import HSROC
