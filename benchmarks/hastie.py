"""Table 6.1 of Hastie (1984): the helix at the end of each span, beside the published single sample."""

import numpy as np
from common import joined, repeat, sample_count, table

import robustfda as rf

SCHEDULE = (0.4, 0.3, 0.2)
PUBLISHED = {
    "start": (1.110, 2.0),
    "span 0.4": (0.549, 4.7),
    "span 0.3": (0.360, 5.4),
    "span 0.2": (0.217, 6.9),
    "final": (0.162, 9.7),
}


def fit(seed, smoother):
    model = rf.PrincipalCurve(smoother, schedule=SCHEDULE).fit(rf.datasets.make_helix(random_state=seed))
    steps, columns = model.history_.iloc[:-2], ["mean_squared_distance", "df"]
    stages = [steps.iloc[0], *(steps[steps["span"] == span].iloc[-1] for span in SCHEDULE), model.history_.iloc[-1]]
    held_out = model.cv_results_["criterion"].min("span").sum().item()
    return [*np.concatenate([stage[columns].to_numpy(float) for stage in stages]), held_out, *model.spans_]


if __name__ == "__main__":
    samples = sample_count(__doc__, 100)
    smoothers = ["local_linear", "lowess", "spline"]
    ours = [np.median(repeat(fit, samples, smoother), axis=0) for smoother in smoothers]
    rows = [
        [stage, *(f"{d:.3f} ({df:.1f})" for d, df in (*(result[2 * i : 2 * i + 2] for result in ours), published))]
        for i, (stage, published) in enumerate(PUBLISHED.items())
    ]
    rows.append(["cross-validated error", *(f"{result[-4]:.3f}" for result in ours), "0.189"])
    rows.append(["final spans", *(joined(result[-3:], 2) for result in ours), "0.07, 0.09, 0.35"])
    table(
        f"Mean squared distance (degrees of freedom), medians over {samples} samples",
        ["stage", *smoothers, "published"],
        rows,
    )
