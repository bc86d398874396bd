"""Several tables per study."""

from .model import MultilevelGLMM
