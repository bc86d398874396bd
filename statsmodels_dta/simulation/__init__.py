"""Simulate reviews, and measure how models perform on them."""

from .designs import CopulaDesign, EffectSizeDesign, HybridDesign
from .runner import Method, run

__all__ = ["CopulaDesign", "EffectSizeDesign", "HybridDesign", "Method", "run"]
