"""Several thresholds per study."""

from .model import ThresholdGLMM
