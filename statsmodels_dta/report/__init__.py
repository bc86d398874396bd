"""From a file and some options to a fit, with the record needed to repeat it."""

from .analysis import MODELS, Analysis, analyse

__all__ = ["MODELS", "Analysis", "analyse"]
