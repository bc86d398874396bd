"""Influence where a case-control study is blank in a covariate of prevalence."""

import numpy as np
import pytest
from support import close, rich_review

import statsmodels_dta as dta


@pytest.mark.parametrize("formula", ["~ 1", "~ test"])
@pytest.mark.parametrize("covariate", ["setting", "age"])
def test_a_study_with_no_prevalence_covariate_has_its_estimates(formula, covariate):
    data = rich_review().assign(setting=["x", "y"] * 12, age=np.arange(24.0) ** 0.5)
    data[covariate] = data[covariate].where(data["design"] == "cohort")
    row = data.index[data["design"] != "cohort"][0]

    def fit(rows):
        return dta.HybridGLMM.from_formula(formula, rows, prev_formula=f"~ {covariate}").fit()

    table = fit(data).get_influence().summary_frame()
    assert table.drop(columns="residual_prevalence").notna().all().all()
    without = fit(data.drop(row)).predict(data.loc[[row]])
    pair = ["sensitivity", "specificity"]
    close(table.loc[data.loc[row, "study"], pair], without[pair].iloc[0], 1e-5)
