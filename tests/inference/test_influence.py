import numpy as np
import pytest
from scipy import optimize, special, stats

import robustfda as rf

VARIANCES = np.array([2.0, 1.0])


def contaminated_scale(scale, sigma, point, share):
    """The scale of N(0, sigma²) with the mass `share` split between ±point, from its definition."""
    if scale == "sd":
        return np.sqrt((1 - share) * sigma**2 + share * point**2)
    if scale == "mad":
        return (
            sigma
            * special.ndtri(0.5 + (0.5 - share * (abs(point) < 0.6 * sigma)) / (1 - share) / 2)
            * 1.482602218505602
        )

    def qn(gap):
        mixed = special.ndtr((point + gap) / sigma) - special.ndtr((point - gap) / sigma)
        return (1 - share) ** 2 * special.erf(gap / sigma / 2) + 2 * share * (1 - share) * mixed + share**2 / 2 - 0.25

    def mscale(radius):
        c = (radius / sigma) ** 2
        inside = 3 * stats.chi2.cdf(c, 3) / c - 9 * stats.chi2.cdf(c, 5) / c**2 + 15 * stats.chi2.cdf(c, 7) / c**3
        return (1 - share) * (inside + stats.chi2.sf(c, 1)) + share * (1 - max(1 - (point / radius) ** 2, 0) ** 3) - 0.5

    equation, factor = {"qn": (qn, 2.219144465985076), "mscale": (mscale, 1 / 1.547644980928226)}[scale]
    return factor * optimize.brentq(equation, 0.1, 10, xtol=1e-15)


def pursue(scale, x, share):
    """Projection pursuit at the contaminated distribution, by a search over the angle."""

    def variance(angle):
        direction = np.array([np.cos(angle), np.sin(angle)])
        return contaminated_scale(scale, np.sqrt(direction**2 @ VARIANCES), direction @ x, share) ** 2

    angle = optimize.brentq(lambda a: variance(a + 1e-4) - variance(a - 1e-4), -0.2, 0.2, xtol=1e-14)
    vectors = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    values = np.array([variance(angle), variance(angle + np.pi / 2)])
    return values, vectors, vectors.T * values @ vectors


@pytest.mark.parametrize("x", [[1.0, 2.0], [-0.5, 0.7], [3.0, -1.2]])
@pytest.mark.parametrize("scale", ["sd", "qn", "mscale"])
def test_influence_functions_equal_numerical_contamination(scale, x):
    values, vectors, matrix = ((a - b) / 1e-5 for a, b in zip(pursue(scale, x, 1e-5), pursue(scale, x, 0), strict=True))
    for k in range(2):
        assert rf.influence.eigenvalue(x, VARIANCES, scale, k) == pytest.approx(values[k], abs=2e-3)
        np.testing.assert_allclose(rf.influence.eigenvector(x, VARIANCES, scale, k), vectors[k], atol=2e-3)
    np.testing.assert_allclose(rf.influence.dispersion(x, VARIANCES, scale), matrix, atol=2e-3)


@pytest.mark.parametrize("y", [0.2, 3.0])
def test_mad(y):
    assert rf.influence.of_scale(y, "mad") == pytest.approx(
        (contaminated_scale("mad", 1, y, 1e-7) - 1) / 1e-7, rel=1e-4
    )
    with pytest.raises(ValueError, match="jumps"):
        rf.influence.eigenvector([y, y], VARIANCES, "mad")


@pytest.mark.parametrize(
    ("scale", "expected"), [("sd", (1, 1)), ("mad", (0.3675, 0)), ("qn", (0.82, 0.67)), ("mscale", (0.539, 0.287))]
)
def test_efficiencies(scale, expected):
    assert rf.influence.efficiency(scale) == pytest.approx(expected, abs=0.005)


def test_asymptotic_variances_are_mean_squared_influences():
    covariance = np.array([[4, 1, 0], [1, 2, 0.5], [0, 0.5, 1]])
    x = np.random.default_rng(0).multivariate_normal(np.zeros(3), covariance, 300_000)
    expected = rf.influence.asymptotic_variance(covariance, "qn", 1)
    assert np.mean(rf.influence.eigenvalue(x, covariance, "qn", 1) ** 2) == pytest.approx(expected.eigenvalue, rel=0.02)
    np.testing.assert_allclose(
        np.cov(rf.influence.eigenvector(x, covariance, "qn", 1).T), expected.eigenvector, atol=0.03
    )
    with pytest.raises(ValueError, match="distinct"):
        rf.influence.asymptotic_variance(np.eye(2))
