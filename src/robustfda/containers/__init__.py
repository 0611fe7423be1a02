"""Labelled curves and visits, and their conversions."""

from robustfda.containers._functional import FunctionalData
from robustfda.containers._irregular import IrregularData

__all__ = ["FunctionalData", "IrregularData"]
