"""An imperfect reference standard."""

from .model import LatentClassGLMM

__all__ = ["LatentClassGLMM"]
