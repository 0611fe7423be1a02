"""One page that shows a linear fit."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from robustfda.plot._components import components, modes
from robustfda.plot._curves import curves
from robustfda.plot._scores import cross_validation, outlier_map, scores, scree
from robustfda.plot._style import panels, plain, require


def summary(model: Any, X: Any, *, title: str | None = None, ax: Any = None) -> Figure:
    """Draw the curves, components, first mode, scores, outlier map, and cross-validation or scree on one page.

    Parameters
    ----------
    model : fitted linear estimator
    X : container, DataFrame or array
        The data of the fit.
    title : str, optional
    ax : array of Axes, optional
        A row of three for each channel, and one more row.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import robustfda as rf
    >>> spectra = rf.datasets.load_octane()
    >>> len(rf.plot.summary(rf.RobustFPCA(2).fit(spectra), spectra).axes)
    6
    """
    require(model, "components_", "summary page")
    rows = model._domain.n_channels + 1
    axes = np.array(panels(ax, 3 * rows, size=(5.2, 3.5)), dtype=object).reshape(rows, 3)
    curves(X, model, ax=axes[:-1, 0])
    components(model, ax=axes[:-1, 1])
    modes(model, ax=axes[:-1, 2])
    scores(model, ax=axes[-1, 0])
    outlier_map(model, ax=axes[-1, 1])
    (scree if getattr(model, "cv_results_", None) is None else cross_validation)(model, ax=axes[-1, 2])
    figure = axes[0, 0].figure
    if title:
        figure.suptitle(plain(title))
    return figure
