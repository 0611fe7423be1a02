"""Figures of the curves themselves."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from robustfda._numerics.arrays import Indices, subsample
from robustfda.containers import FunctionalData, IrregularData
from robustfda.containers._boundary import Domain, as_container, flatten, read_sample, read_visits
from robustfda.containers._frames import coords_along
from robustfda.plot._labels import label_points
from robustfda.plot._style import (
    BLUE,
    GREY,
    VERMILION,
    drawn,
    group_colors,
    legend,
    name_axes,
    panels,
    plain,
    positions,
    require,
)

_MOST_CURVES = 1000


def worst_first(report: xr.Dataset) -> Indices:
    """Return the positions of the flagged curves, the most extreme first."""
    excess = np.maximum(
        report["score_distance"].values / report.attrs["score_cutoff"],
        report["orthogonal_distance"].values / max(report.attrs["orthogonal_cutoff"], 1e-150),
    )
    return np.argsort(-excess, kind="stable")[: int(report["outlier"].values.sum())]


def _container(X: Any, model: Any) -> FunctionalData | IrregularData:
    if (container := as_container(X)) is not None:
        return container
    sample = read_sample(X, table=False, gaps=True) if model is None else model._read_new(X, gaps=True)
    return (sample.domain if model is None else model._domain).wrap(sample.rows, sample.labels)


def _series(data: FunctionalData | IrregularData) -> tuple[Domain, list[tuple[Any, Any]]]:
    """Return the domain, and the times and the (times, channels) values of each curve."""
    if isinstance(data, FunctionalData):
        return Domain.of(data), [(positions(data.grid), values) for values in np.atleast_3d(data.values)]
    cuts, values = np.cumsum(data.n_visits)[:-1], data.values.reshape(len(data.times), -1)
    return read_visits(data)[1], list(zip(np.split(positions(data.times), cuts), np.split(values, cuts), strict=True))


def curves(X: Any, model: Any = None, *, color_by: Any = None, ax: Any = None) -> Any:
    """Draw curves or visits, with a model's outliers marked and the worst of them named.

    Parameters
    ----------
    X : container, DataFrame or array
        Of more than 1000 curves, a sample is drawn, and the legend says so.
    model : fitted linear estimator, optional
    color_by : str or array-like, optional
        The name of a covariate, or a value for each curve.
    ax : Axes, or one for each channel, optional

    Examples
    --------
    >>> import robustfda as rf
    >>> spectra = rf.datasets.load_octane()
    >>> rf.plot.curves(spectra, rf.RobustFPCA(2).fit(spectra)).get_xlabel()
    'wavelength (nm)'
    """
    if model is not None:
        require(model, "diagnose", "outlying curves")
    data = _container(X, model)
    colors, key = group_colors(coords_along(data._data, "curve"), color_by)
    shown = np.arange(len(data))[subsample(len(data), _MOST_CURVES, seed=0)]
    entries = {name: {"color": color} for name, color in key.items()}
    title = color_by if isinstance(color_by, str) else None
    if len(shown) < len(data):
        entries[f"{len(shown):,} of {len(data):,} curves"] = {"color": BLUE}
    data, colors = data[shown], [colors[i] for i in shown]
    flagged = [] if model is None else list(worst_first(model.diagnose(data)))
    if model is not None:
        entries |= {} if key else {f"regular ({len(data) - len(flagged)})": {"color": BLUE, "alpha": 0.5}}
        entries[f"flagged ({len(flagged)})"] = {"color": VERMILION, "linestyle": "--"}
    if getattr(model, "standardize", False):  # columns in different units can share an axis only once standardised
        rows = (flatten(data.values) - model.center_) / model.scale_
        data = replace(model._domain, name="standardised value", attrs={}).wrap(rows, coords_along(data._data, "curve"))
    domain, series = _series(data)
    axes, ids = panels(ax, domain.n_channels), data.ids
    alpha = float(np.clip(4 / np.sqrt(len(data)), 0.15, 0.8))
    for channel, panel in enumerate(axes):
        typical = np.median(np.concatenate([np.nan_to_num(values[:, channel]) for _, values in series]))
        for i, (times, values) in enumerate(series):
            dotted = isinstance(data, IrregularData) or np.isnan(values[:, channel]).any()
            style: dict[str, Any] = (
                {"color": VERMILION, "linestyle": "--", "linewidth": 1, "zorder": 2.5}
                if i in flagged
                else {"color": colors[i], "alpha": alpha, "linewidth": 0.8}
            )
            panel.plot(times, values[:, channel], marker="." if dotted else "", markersize=3, **style)
        named = [i for i in flagged if not np.isnan(series[i][1][:, channel]).all()][:6]
        if isinstance(data, FunctionalData):  # name each curve where it departs most from the others
            typical = np.ma.median(np.ma.masked_invalid(np.atleast_3d(data.values)[:, :, channel]), axis=0).filled(0)
        peaks = [(series[i], np.nanargmax(np.abs(series[i][1][:, channel] - typical))) for i in named]
        label_points(panel, [s[0][at] for s, at in peaks], [s[1][at, channel] for s, at in peaks], ids[named])
        name_axes(panel, domain, channel)
    legend(axes[0], entries, title)
    return drawn(axes)


def trajectories(model: Any, X: Any, *, channel: int = 0, level: float = 0.95, ax: Any = None) -> Any:
    """Draw a few subjects' visits with their predicted trajectories and bands, one panel each.

    Parameters
    ----------
    model : fitted LongitudinalFPCA
    X : container
        At most 24 subjects, such as ``visits[:6]``.
    channel : int
    level : float
        The coverage of the bands.
    ax : one Axes for each subject, optional

    Examples
    --------
    >>> import robustfda as rf
    >>> visits = rf.datasets.make_sparse()
    >>> len(rf.plot.trajectories(rf.LongitudinalFPCA().fit(visits), visits[:3]))
    3
    """
    require(model, "predict", "predicted trajectories")
    data, domain = _container(X, model), model._domain
    if len(data) > 24 or not 0 <= channel < domain.n_channels:
        raise ValueError(
            f"Give at most 24 subjects, such as visits[:6], and a channel from 0 to {domain.n_channels - 1}."
        )
    band, grid = model.predict(data, level=level), positions(domain.grid)
    axes = panels(ax, len(data), size=(4, 2.6))
    for i, (panel, (times, values)) in enumerate(zip(axes, _series(data)[1], strict=True)):
        prediction, lower, upper = (
            np.atleast_3d(band[name].values)[i, :, channel] for name in ("prediction", "lower", "upper")
        )
        panel.plot(
            grid,
            np.atleast_3d(model.center_.values)[0, :, channel],
            color=GREY,
            linestyle=":",
            label="centre",
        )
        panel.fill_between(grid, lower, upper, color=BLUE, alpha=0.2, linewidth=0)
        panel.plot(grid, prediction, color=BLUE, label="prediction")
        panel.plot(times, values[:, channel], "o", color="black", markersize=3)
        report = model.diagnose(data[i])
        odd = report["outlying_visit"].values & (
            True if domain.channels is None else report["channel"].values == domain.channels[channel]
        )
        wild = np.isin(times, positions(report["t"].values[odd]))
        panel.plot(times[wild], values[wild, channel], "X", color=VERMILION, markersize=7, label="outlying visit")
        panel.set_title(plain(data.ids[i]) + (" (flagged)" if report["outlier"].item() else ""), fontsize="medium")
        name_axes(panel, domain, channel)
    axes[0].legend(fontsize="x-small", frameon=False)
    return drawn(axes)
