"""Real data sets, and the simulations of the papers."""

from robustfda.datasets._files import load_cpus, load_elnino, load_gait, load_growth, load_octane, load_pbcseq
from robustfda.datasets._shapes import make_circle, make_half_sphere, make_helix, make_spline_curve
from robustfda.datasets._simulations import make_noisy, make_paper_model, make_sparse, make_speed

__all__ = [
    "load_cpus",
    "load_elnino",
    "load_gait",
    "load_growth",
    "load_octane",
    "load_pbcseq",
    "make_circle",
    "make_half_sphere",
    "make_helix",
    "make_noisy",
    "make_paper_model",
    "make_sparse",
    "make_speed",
    "make_spline_curve",
]
