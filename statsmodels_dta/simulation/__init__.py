"""Simulate reviews, and measure how models perform on them."""

from .designs import CopulaDesign, EffectSizeDesign, HybridDesign
from .reviews import MultilevelDesign
from .runner import Method, run

__all__ = ["CopulaDesign", "EffectSizeDesign", "HybridDesign", "Method", "MultilevelDesign", "run"]
