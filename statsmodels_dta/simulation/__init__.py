"""Simulate reviews, and measure how models perform on them."""

from .designs import CopulaDesign, EffectSizeDesign, HybridDesign
from .reviews import HSROCDesign, LatentClassDesign, MultilevelDesign, ThresholdDesign
from .runner import Method, run

__all__ = [
    "CopulaDesign",
    "EffectSizeDesign",
    "HSROCDesign",
    "HybridDesign",
    "LatentClassDesign",
    "Method",
    "MultilevelDesign",
    "ThresholdDesign",
    "run",
]
