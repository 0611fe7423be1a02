"""Robust cross-validation of the smoothing (Bali et al., section 7)."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr
from sklearn.model_selection import KFold, LeaveOneOut

from robustfda._checks import check_count
from robustfda._numerics.arrays import Indices, Mask, Matrix, Vector
from robustfda._numerics.distances import residual_norms
from robustfda._numerics.eigen import stand_in
from robustfda._numerics.spaces import Space
from robustfda._parallel import run_tasks
from robustfda.linear._problem import Problem, Recipe

_MOST_STAND_INS = 20


def make_folds(cv: Any, n_curves: int, seed: int) -> list[tuple[Indices, Indices]]:
    """Return the training and the validation positions of each fold."""
    if isinstance(cv, Integral):
        if check_count("cv", cv, least=2) > n_curves:
            raise ValueError(f"Too few curves: {n_curves} cannot make {cv} folds. Lower cv, or fix the smoothing.")
        cv = KFold(int(cv), shuffle=True, random_state=seed)
    elif isinstance(cv, str) and cv == "loo":
        cv = LeaveOneOut()
    if isinstance(cv, str) or not (hasattr(cv, "split") or isinstance(cv, Iterable)):
        raise ValueError(
            f"Unknown cv {cv!r}. Give a number of folds, 'loo', a scikit-learn splitter, or a list of splits."
        )
    positions = np.arange(n_curves)
    splits = cv.split(positions[:, None]) if hasattr(cv, "split") else cv
    try:
        folds = [(positions[train], positions[test]) for train, test in splits]
    except IndexError:
        raise ValueError(f"cv must give pairs of positions among the {n_curves} curves in memory.") from None
    if not folds or any(len(train) < 2 or len(test) < 1 for train, test in folds):
        raise ValueError(
            "Too few curves: each fold needs two to train on and one to test on. Change cv, or fix the smoothing."
        )
    return folds


def keep_regular(folds: list[tuple[Indices, Indices]], regular: Mask) -> list[tuple[Indices, Indices]]:
    """Take the outliers out of the folds, and drop the folds that then test nothing."""
    folds = [(train[regular[train]], test[regular[test]]) for train, test in folds if regular[test].any()]
    if not folds or min(len(train) for train, _ in folds) < 2:
        raise ValueError("Too few curves: without the outliers, a fold is empty. Change cv, or fix the smoothing.")
    return folds


def tabulate(parameter: str, values: Sequence[Any], by_fold: Matrix, criterion: Vector) -> tuple[Any, xr.Dataset]:
    """Return the best value, and the table of results. Of values tied up to round-off, the first wins."""
    best = int(np.argmax(criterion <= criterion.min() + 1e-10 * abs(criterion.min())))
    results = xr.Dataset(
        {"criterion": (parameter, criterion), "fold_criterion": ((parameter, "fold"), by_fold)},
        coords={parameter: np.array(values), "fold": np.arange(by_fold.shape[1])},
    )
    return results[parameter].values[best].item(), results


@dataclass(frozen=True, eq=False)  # joblib's Dask backend hashes the function
class _Validation:
    """Fits every fold for one value. One task for each value lets the folds share its factorisation."""

    recipe: Recipe
    space: Callable[[Any], Space]
    count: int
    floor: float
    training: Matrix
    subsets: list[Any]
    held_out: list[Matrix]

    def __call__(self, value: Any) -> list[Vector]:
        fits = self.recipe.find_components(self.training, self.subsets, self.space(value), self.count, self.floor)
        return [residual_norms(rows, fit, self.floor) for rows, fit in zip(self.held_out, fits, strict=True)]


def cross_validate(
    problem: Problem,
    space: Callable[[Any], Space],
    values: Sequence[Any],
    count: int,
    folds: list[tuple[Indices, Indices]],
    n_jobs: int | None,
) -> tuple[Matrix, Vector]:
    """Return the criterion for each value and fold, and over all folds.

    Each fold is fitted as the final model will be, and judged by a robust scale of its held-out residual
    norms. After reweighting only regular curves take part: under heavy noise, a cluster of outliers has
    residuals small enough to sway even a robust scale.
    """
    points, recipe = problem.points, problem.recipe
    training, width = points, points.shape[1]
    folds = keep_regular(folds, problem.regular)
    subsets: list[Any] = [train for train, _ in folds]
    fewest = min(map(len, subsets))
    if recipe.ends_classically and fewest > 3 * width and len(folds) <= _MOST_STAND_INS:
        training = np.vstack([stand_in(np.atleast_2d(np.cov(points[subset].T))) for subset in subsets])
        subsets = [slice(2 * width * fold, 2 * width * (fold + 1)) for fold in range(len(folds))]
    validation = _Validation(
        recipe, space, count, problem.floor, training, subsets, [points[test] for _, test in folds]
    )
    norms = run_tasks(validation, values, n_jobs, "Cross-validating")
    by_fold = [np.array([row[fold] for row in norms]) for fold in range(len(folds))]
    table = np.column_stack([recipe.scale.about_zero(fold) ** 2 for fold in by_fold])
    if max(fold.shape[1] for fold in by_fold) > 2:
        return table, table.sum(axis=1)  # step K5
    # One or two curves have no robust scale of their own, so all are pooled (step CV4).
    return table, recipe.scale.about_zero(np.hstack(by_fold)) ** 2
