"""Principal components of curves that a few bad curves cannot mislead."""

from robustfda import datasets, scales
from robustfda._median import spatial_median
from robustfda.containers import FunctionalData, IrregularData
from robustfda.linear import LongitudinalFPCA, RobustFPCA, RobustPCA, SphericalPCA
from robustfda.nonlinear import *
