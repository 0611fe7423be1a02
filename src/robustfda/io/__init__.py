"""Read users' files, and save and load containers and models."""

from robustfda.io._netcdf import load, save
from robustfda.io._read import read_curves

__all__ = ["load", "read_curves", "save"]
