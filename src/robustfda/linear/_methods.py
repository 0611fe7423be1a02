"""The four methods: the space each one searches, and the smoothing values worth trying."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from robustfda._checks import check_count, check_nonnegative, choose
from robustfda._numerics.arrays import Matrix, Vector, subsample
from robustfda._numerics.bases import BASES, orthonormal_span
from robustfda._numerics.roughness import Roughness
from robustfda._numerics.scales import mad
from robustfda._numerics.spaces import PenalizedNorm, PenalizedScale, Sieve, Space
from robustfda._numerics.spherical import spherical_axes
from robustfda.containers._boundary import Domain
from robustfda.containers._grids import to_numbers
from robustfda.containers._skfda import is_skfda
from robustfda.linear._problem import Problem


@dataclass(frozen=True)
class Tuning:
    """A method's spaces, one for each value of its parameter."""

    parameter: str | None
    space: Callable[[Any], Space]
    # The values to choose from, smoothest first, given the data and the number of components.
    values: Callable[[Problem, int], Sequence[Any]]
    validated: bool
    # The most components that every space can hold.
    capacity: float = np.inf


def read_choices(name: str, given: Any, check: Callable[[str, Any], Any]) -> list[Any] | None:
    """Return the values that an option lists, or None for "cv"."""
    if isinstance(given, str):
        if given != "cv":
            raise ValueError(f"Unknown {name} {given!r}. Give 'cv', a number, or a list of numbers.")
        return None
    values = [check(name, value) for value in (given if np.ndim(given) else [given])]
    if not values:
        raise ValueError(f"{name} is an empty list. Give 'cv', a number, or a list of numbers.")
    return list(dict.fromkeys(values))


def is_choice(given: Any) -> bool:
    """Tell whether an option asks for cross-validation."""
    return isinstance(given, str) or np.ndim(given) > 0


def _taus(grid: Vector) -> Vector:
    """Return τ from nearly a straight line down to none. τ = (length / πd)⁴ halves the d-th half-wave."""
    half_waves = [2.0]
    while half_waves[-1] < min(len(grid), 1000):
        half_waves.append(half_waves[-1] * (2**0.5 if half_waves[-1] < 31 else 2 if half_waves[-1] < 250 else 4))
    return np.append((np.ptp(grid) / (np.pi * np.array(half_waves))) ** 4, 0.0)


def _rhos(grid: Vector, problem: Problem, count: int) -> Vector:
    """Return ρ = τ × variance, which smooths a component of that variance as τ does. The weakest one counts."""
    points = problem.points[subsample(len(problem.points), 500, problem.recipe.seed)]
    variances = mad(spherical_axes(points, count, problem.floor) @ points.T) ** 2
    variances = variances[variances > problem.floor**2]
    return _taus(grid) * (variances.min() if len(variances) else points.var(axis=0).sum())


def _raw(model: Any, domain: Domain) -> Tuning:
    return Tuning(None, lambda value: Space(), lambda problem, count: [None], False)


def _penalized_space(kind: Callable[[Roughness, float], Space], roughness: Roughness, value: float) -> Space:
    return kind(roughness, value) if value > 0 else Space()


def _penalized(kind: Callable[[Roughness, float], Space], model: Any, domain: Domain) -> Tuning:
    grid = to_numbers(domain.grid)
    given = read_choices("smoothing", model.smoothing, check_nonnegative)

    def values(problem: Problem, count: int) -> Sequence[Any]:
        if given is not None or len(grid) < 3:
            return given or [0.0]
        return list(_rhos(grid, problem, count) if kind is PenalizedScale else _taus(grid))

    roughness = Roughness.on_grid(grid, domain.weights, domain.n_channels)
    return Tuning("smoothing", partial(_penalized_space, kind, roughness), values, is_choice(model.smoothing))


def _sieve_space(evaluate: Callable[[int], Matrix], domain: Domain, size: int) -> Space:
    return Sieve(orthonormal_span(evaluate(size) * np.sqrt(domain.weights)[:, None]), domain.n_channels)


def _skfda_sieve(basis: Any, given: list[int] | None, grid: Vector, domain: Domain) -> Tuning:
    if basis.dim_domain != 1 or basis.dim_codomain != 1:
        raise ValueError("The basis must consist of real functions of one variable. Every channel shares it.")
    if given not in (None, [basis.n_basis]):
        raise ValueError(
            f"This basis has its own size, {basis.n_basis}. Leave n_basis out, or name a family such as 'bspline'."
        )
    ((low, high),) = basis.domain_range
    if grid.min() < low - 1e-9 * np.ptp(grid) or grid.max() > high + 1e-9 * np.ptp(grid):
        raise ValueError(
            f"The basis covers {low:g} to {high:g}, but the grid runs from {grid.min():g} to {grid.max():g}. "
            "Give the basis that domain_range."
        )
    columns = basis(np.clip(grid, low, high))[:, :, 0].T
    return Tuning(
        "n_basis",
        partial(_sieve_space, lambda size: columns, domain),
        lambda *_: [basis.n_basis],
        False,
        basis.n_basis * domain.n_channels,
    )


def _sieve(model: Any, domain: Domain) -> Tuning:
    grid = to_numbers(domain.grid)
    given = read_choices("n_basis", model.n_basis, check_count)
    if is_skfda(model.basis, "Basis"):
        return _skfda_sieve(model.basis, given, grid, domain)
    family = choose("basis", model.basis, BASES, other="a scikit-fda Basis")
    if given and max(given) > len(grid):
        raise ValueError(f"n_basis is {max(given)}, but the grid has only {len(grid)} points. Lower n_basis.")

    def values(problem: Problem, count: int) -> Sequence[Any]:
        least = -(-count // domain.n_channels)
        largest = min(len(grid), max(family.sizes[-1], least))
        return given or [*(size for size in family.sizes if least <= size < largest), largest]

    unit_grid = (grid - grid.min()) / (np.ptp(grid) or 1.0)
    space = partial(_sieve_space, partial(family.evaluate, unit_grid), domain)
    return Tuning("n_basis", space, values, is_choice(model.n_basis), min(given or [len(grid)]) * domain.n_channels)


METHODS: dict[str, Callable[[Any, Domain], Tuning]] = {
    "raw": _raw,
    "penalized_scale": partial(_penalized, PenalizedScale),
    "penalized_norm": partial(_penalized, PenalizedNorm),
    "sieve": _sieve,
}
