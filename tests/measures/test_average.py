"""Every result "at average covariates" is the model's value at each variable's own mean."""

import numpy as np
import pytest
from scipy import special
from support import (
    MODELS,
    bivariate,
    build,
    close,
    drawn,
    fitted,
    review,
    review_for,
    rich_review,
    threshold_review,
)

import statsmodels_dta as dta

CURVED = ["auc + I(auc**2)", "bs(auc, df=3)", "np.log(auc)"]
PAIR = ["sensitivity", "specificity"]


def at_average(results):
    (table,) = results.to_dict()["accuracy_by_covariates"].values()
    return {name: [row["estimate"], row["lower"], row["upper"]] for name, row in table.items()}


def test_a_quadratic_is_read_at_the_square_of_the_mean():
    data = review("rheumatoid_factor").dropna(subset="year")
    data = data.assign(y=data["year"] - 2000)
    results, mean = bivariate(data, "~ y + I(y**2)"), data["y"].mean()
    want = special.expit(results.params.iloc[:3] @ [1, mean, mean**2])
    close(at_average(results)["sensitivity"][0], want, 1e-12)
    assert f"{want:.1%}" in str(results.summary())


@pytest.mark.filterwarnings("ignore:This composite fit leaves out correlations")
@pytest.mark.parametrize("terms", CURVED)
@pytest.mark.parametrize("name", ["bivariate", "hybrid", "gauss", "hsroc"])
def test_tables_are_at_the_mean(name, terms):
    results, mean = fitted(name, terms), {"auc": [rich_review()["auc"].mean()]}
    want = results.accuracy(mean).loc[0, ["estimate", "lower", "upper"]]
    close(list(at_average(results).values()), want, 1e-10)
    close(results.heterogeneity(), results.heterogeneity(mean), 1e-10)
    close(results.net_benefit([0.2], 0.3), results.net_benefit([0.2], 0.3, mean), 1e-10)
    close(results.expected_outcomes(0.3), results.expected_outcomes(0.3, exog=mean), 1e-8)


@pytest.mark.filterwarnings("ignore::statsmodels_dta.FallbackWarning")
@pytest.mark.parametrize("name", [name for name in MODELS if "threshold" not in name])
def test_every_model_ends_a_cumulative_analysis_at_the_mean(name):
    data, results = review_for(name), fitted(name, "C(test) + bs(year, df=3)")
    # The mean of the linear predictor over the rows puts the factor at its shares.
    linear = results.predict(data.assign(year=data["year"].mean()), which="linear")
    linear = linear.drop(columns="prevalence", errors="ignore")
    last = results.cumulative(data["pair"] >= 0).iloc[-1][linear.columns].astype(float)
    link = results.model._problem.link
    close(last, link.inverse(linear.mean().to_numpy()) if link else linear.mean(), 1e-5)


@pytest.mark.parametrize("terms", CURVED)
def test_each_group_is_drawn_at_its_own_mean(terms):
    data, results = rich_review(), fitted("bivariate", f"test + {terms}")
    want = results.predict(data.groupby("test", as_index=False)["auc"].mean())
    marks = np.vstack([line.get_xydata() for line in drawn(results.plot_sroc(), "summary")])
    close(marks, np.column_stack([1 - want["specificity"], want["sensitivity"]]), 1e-10)


def test_levels_are_compared_at_the_reviews_mean():
    data, results = rich_review(), fitted("bivariate", "test + bs(year, df=3)")
    want = results.predict({"test": ["a", "b"], "year": [data["year"].mean()] * 2}).diff().iloc[1]
    table = results.compare_accuracy("test").loc["test=b vs test=a", "estimate"]
    close(table[[f"{name}_difference" for name in PAIR]], want, 1e-10)


def test_a_trend_holds_the_other_variable_at_its_mean():
    data = rich_review()
    results = bivariate(data, "~ year + y1 + I(y1**2)")
    x, y = drawn(results.plot_covariate("year"), "curve")[0].get_data()
    close(y, results.predict({"year": x, "y1": 0 * x + data["y1"].mean()})["sensitivity"], 1e-10)


def test_a_trend_is_drawn_at_the_median_threshold_and_says_so():
    results = fitted("threshold_location", "year")
    median = np.quantile(threshold_review()["cutoff"], 0.5, method="lower")
    figure = results.plot_covariate("year")
    x, y = drawn(figure, "curve")[0].get_data()
    close(y, results.predict({"year": x, "cutoff": 0 * x + median})["sensitivity"], 1e-10)
    assert f"at threshold {median:g}" in figure.legends[0].get_texts()[0].get_text()


def test_a_model_of_arrays_has_the_same_average():
    data = rich_review()
    results = dta.HybridGLMM(data, data[["auc"]].assign(constant=1)).fit()
    close(*(list(at_average(own).values()) for own in (results, fitted("hybrid", "auc"))), 1e-6)


def test_a_term_with_no_value_at_the_mean_says_so():
    results = build("bivariate", "I(auc.rank())").fit()
    with pytest.warns(dta.UnreliableEstimateWarning, match="mean of each of its terms"):
        found = at_average(results)
    close(found["sensitivity"][0], special.expit(results.params.iloc[:2] @ [1, 12.5]), 1e-12)
