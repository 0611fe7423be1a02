"""Kernel components, principal curves and surfaces, and robust spline curves."""

from robustfda.nonlinear._curve import PrincipalCurve
from robustfda.nonlinear._kernel import RobustKernelPCA
from robustfda.nonlinear._spline import RobustSplineCurve
from robustfda.nonlinear._surface import PrincipalSurface

__all__ = ["PrincipalCurve", "PrincipalSurface", "RobustKernelPCA", "RobustSplineCurve"]
