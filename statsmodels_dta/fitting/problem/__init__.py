"""A model before fitting, with a part for each of its jobs."""

from .curve import Curve
from .parameters import Matrices
from .problem import JointProblem, PriorUnit, Problem
from .sampling import Sampling, Stratum
from .variation import Layer, Variation
