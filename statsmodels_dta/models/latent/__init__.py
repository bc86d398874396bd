"""An imperfect reference standard."""

from .model import LatentClassGLMM
