"""The public spatial median."""

from typing import Any

import numpy as np

from robustfda._numerics import centers
from robustfda.containers._boundary import as_container, read_sample
from robustfda.containers._values import as_floats


def spatial_median(X: Any, axis: int = 0) -> Any:
    """Return the point with the least total distance to the points of `X`.

    Parameters
    ----------
    X : array-like or container
        Points, or curves, whose distances are then in the L² norm.
    axis : int, default=0
        The axis of an array along which the points are listed.

    Returns
    -------
    ndarray or FunctionalData
        An array without that axis, or one curve.

    Examples
    --------
    >>> import robustfda as rf
    >>> rf.spatial_median([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1000]])
    array([0., 0.])
    """
    if as_container(X) is None:
        values = np.moveaxis(as_floats(X), axis, 0)
        rows = read_sample(values.reshape(len(values), int(np.prod(values.shape[1:]))), table=True).rows
        return centers.spatial_median(rows).reshape(values.shape[1:])[()]
    if axis != 0:
        raise ValueError("The spatial median of a container is taken over its curves. Leave axis out.")
    sample = read_sample(X, table=False)
    factors = sample.domain.root_weights
    center = centers.spatial_median(sample.load() * factors) / factors
    return sample.domain.wrap(center[None], {"curve": np.array(["center"], dtype=object)})
