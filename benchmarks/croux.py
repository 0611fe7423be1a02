"""Tables 1 and 2 of Croux & Ruiz-Gazen (2005), beside the published values."""

import numpy as np
from common import repeat, sample_count, table

import robustfda as rf

EFFICIENCIES = {"sd": ("100", "100"), "mad": ("36", "0"), "mscale": ("≤ 100", "≤ 33"), "qn": ("82", "67")}
PRECISIONS = {(50, 5): 0.964, (50, 10): 0.920, (50, 20): 0.817, (200, 5): 0.985, (200, 10): 0.940, (200, 20): 0.851}


def precision(seed, n, p):
    X = np.random.default_rng(seed).normal(size=(n, p)) * np.sqrt(np.arange(1, p + 1))
    found = rf.RobustPCA(1, "sd", solver="candidates", center="spatial_median").fit(X).explained_variance_[0]
    return found / np.linalg.eigvalsh(np.cov(X.T))[-1]


if __name__ == "__main__":
    samples = sample_count(__doc__, 500)
    rows = []
    for scale, published in EFFICIENCIES.items():
        ours = rf.influence.efficiency(scale)
        rows.append(
            [scale, f"{100 * ours.eigenvalue:.1f}", published[0], f"{100 * ours.eigenvector:.1f}", published[1]]
        )
    table("Table 1: Gaussian efficiency (%)", ["scale", "eigenvalue", "published", "eigenvector", "published"], rows)
    rows = []
    for (n, p), published in PRECISIONS.items():
        ratios = repeat(precision, samples, n, p)
        rows.append([n, p, f"{ratios.mean():.3f}", f"{published:.3f}"])
    table(f"Table 2: first eigenvalue found / exact, {samples} samples", ["n", "p", "ours", "published"], rows)
