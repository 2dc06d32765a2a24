"""What to call in place of the statsmodels names that some results lack."""

_NO_ERRORS = (
    "since selection and shrinkage break the usual formulas. Use debias() for tests "
    "and intervals, or bootstrap() for how much the estimator varies."
)
_ERRORS = ("bse", "conf_int", "cov_params", "tvalues", "pvalues")
_TESTS = ("t_test", "wald_test", "f_test", "wald_test_terms", "t_test_pairwise")
_SAME_AS = {"f_test": "wald_test", "t_test_pairwise": "t_test"}
_OF_A_REFIT = (
    *("get_margeff", "get_influence", "get_hat_matrix_diag", "outlier_test"),
    *("fvalue", "f_pvalue", "rsquared_adj", "pseudo_rsquared", "llnull"),
    *("null_deviance", "pearson_chi2", "mse_resid", "condition_number"),
    *("compare_f_test", "compare_lr_test", "resid_working", "resid_anscombe"),
)
_OF_THE_FIT = (
    *("predict", "get_prediction", "fittedvalues", "resid", "resid_pearson"),
    *("resid_deviance", "llf", "aic", "bic", "rsquared", "deviance", "report"),
)
_RENAMED = {
    "summary2": "Use summary(), whose as_frame() is the table.",
    "get_robustcov_results": "Use the fit's debias(cov_type=...).",
    "resid_response": "Use the fit's resid.",
    "remove_data": "Use save(path, data=False).",
    **dict.fromkeys(
        ("HC0_se", "HC1_se", "HC2_se", "HC3_se"),
        "Use the fit's debias(cov_type=...).bse.",
    ),
}
_NOUNS = {
    "fit": "A Fridge fit has",
    "bootstrap": "A bootstrapped fit has",
    "debiased": "Debiased results have",
    "selective": "Selective results have",
}


def what_to_call(kind: str, name: str) -> str | None:
    """Say how to get ``name``, which results of this kind do not have."""
    if kind not in _NOUNS:
        return None
    lacks, fit = (
        f"{_NOUNS[kind]} no {name}",
        "" if kind in ("fit", "bootstrap") else "fit.",
    )
    if name in _ERRORS and kind == "fit":
        return f"{lacks}, {_NO_ERRORS}"
    if name in _TESTS:
        results = "" if kind == "debiased" else f"{fit}debias()."
        return f"{lacks}. Use {results}{_SAME_AS.get(name, name)}()."
    if name in _OF_A_REFIT:
        return (
            f"{lacks}. {fit}refit() gives statsmodels' own results for the selected "
            "columns, which ignore the selection."
        )
    if name in _OF_THE_FIT and fit:
        return f"{lacks}. Use that of the fit behind them, as in results.fit.{name}."
    return f"{lacks}. {_RENAMED[name]}" if name in _RENAMED else None
