"""Several tables per study."""

from .model import MultilevelGLMM

__all__ = ["MultilevelGLMM"]
