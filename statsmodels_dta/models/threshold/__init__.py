"""Several thresholds per study."""

from .model import ThresholdGLMM

__all__ = ["ThresholdGLMM"]
