"""Linear principal components of curves, tables and visits."""

from robustfda.linear._fpca import RobustFPCA
from robustfda.linear._longitudinal import LongitudinalFPCA
from robustfda.linear._pca import RobustPCA
from robustfda.linear._spherical import SphericalPCA

__all__ = ["LongitudinalFPCA", "RobustFPCA", "RobustPCA", "SphericalPCA"]
