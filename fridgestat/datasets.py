"""The data sets that come with the package."""

from pathlib import Path
from typing import Literal

import pandas as pd

from fridgestat import _options as check

__all__ = [
    "load_birth_weight",
    "load_diabetes",
    "load_doctor_visits",
    "load_election",
    "load_prostate",
    "load_veteran",
]


def _read(name: str) -> pd.DataFrame:
    package = Path(__file__).parent
    installed = package / "_data"
    folder = installed if installed.is_dir() else package.parent / "datasets"
    return pd.read_csv(folder / f"{name}.csv")


def load_prostate(part: Literal["all", "train", "test"] = "all") -> pd.DataFrame:
    """Load the prostate cancer data of Stamey et al. (1989).

    Parameters
    ----------
    part : {"all", "train", "test"}
        All 97 men, or the 67 training or 30 test rows of *The Elements of
        Statistical Learning*. A row has the same index label in each.

    Returns
    -------
    DataFrame
        The response ``lpsa`` (log prostate-specific antigen), after ``lcavol`` (log
        cancer volume), ``lweight`` (log prostate weight), ``age``, ``lbph`` (log
        benign hyperplasia), ``svi`` (seminal vesicle invasion), ``lcp`` (log capsular
        penetration), ``gleason`` and ``pgg45`` (percentage of Gleason scores 4 or 5).

    Notes
    -----
    Source: Stamey et al. (1989), Journal of Urology 141, 1076-1083, by way of the R
    package lasso2, with subject 32's mistyped ``lweight`` corrected.

    Terms: lasso2 is distributed under the GPL, version 2 or later, and states no
    separate terms for these published measurements.
    """
    check.choice("part", part, ("all", "train", "test"))
    data = _read("prostate")
    parts = data.pop("part")
    return data if part == "all" else data[parts == part].copy()


def load_diabetes() -> pd.DataFrame:
    """Load the diabetes data of Efron et al. (2004), in their original units.

    Returns
    -------
    DataFrame
        For 442 patients: ``age``, ``sex``, ``bmi``, ``map`` (mean blood pressure),
        the serum measurements ``tc``, ``ldl``, ``hdl``, ``tch``, ``ltg`` and ``glu``,
        and the response ``y``, the progression of the disease after one year.

    Notes
    -----
    Source: Efron, Hastie, Johnstone and Tibshirani (2004), "Least Angle Regression",
    Annals of Statistics 32, 407-499, by way of scikit-learn.

    Terms: scikit-learn is distributed under the BSD-3-Clause licence, and states no
    separate terms for these data.
    """
    return _read("diabetes")


def load_election() -> pd.DataFrame:
    """Load 944 answers to the American National Election Study of 1996.

    Returns
    -------
    DataFrame
        The binary response ``vote`` (0 for Clinton, 1 for Dole), after ``popul`` (the
        place's population in thousands), ``TVnews`` (days a week), ``selfLR``,
        ``ClinLR`` and ``DoleLR`` (left to right, 1 to 7), ``PID`` (from strong
        Democrat, 0, to strong Republican, 6), ``age``, and the bands ``educ`` and
        ``income``.

    Notes
    -----
    Source: the American National Election Studies, by way of statsmodels.

    Terms: public domain, as statsmodels states.
    """
    return _read("election")


def load_doctor_visits() -> pd.DataFrame:
    """Load 20,190 records of the RAND Health Insurance Experiment.

    Returns
    -------
    DataFrame
        The count ``mdvis`` (outpatient visits to a doctor), after the plan's terms
        ``lncoins``, ``idp``, ``lpi`` and ``fmde``, ``physlm`` (physical limitation),
        ``disea`` (chronic diseases), and ``hlthg``, ``hlthf`` and ``hlthp`` (good, fair
        or poor health, against excellent).

    Notes
    -----
    Source: the RAND Corporation, as used by Cameron and Trivedi (2005),
    *Microeconometrics*, by way of statsmodels.

    Terms: public domain, as statsmodels states.
    """
    return _read("doctor_visits")


def load_veteran() -> pd.DataFrame:
    """Load the Veterans Administration's trial of two treatments for lung cancer.

    Returns
    -------
    DataFrame
        For 137 men: ``trt`` (standard or test), ``celltype``, ``karno`` (Karnofsky's
        performance score, with 100 the best), ``diagtime`` (months from diagnosis),
        ``age``, ``prior`` (whether there was earlier therapy), the survival ``time`` in
        days, and ``status`` (1 for a death, 0 if censored).

    Notes
    -----
    Source: Kalbfleisch and Prentice (1980), *The Statistical Analysis of Failure Time
    Data*, by way of the R package survival.

    Terms: survival is distributed under the LGPL, version 2 or later, and states no
    separate terms for these published records.
    """
    return _read("veteran")


def load_birth_weight() -> pd.DataFrame:
    """Load the risk factors for a low birth weight, in 189 births of 1986.

    Returns
    -------
    DataFrame
        The mother's ``age``, ``lwt`` (her weight in pounds), ``race``, ``smoke``,
        ``ptl`` (earlier premature labours), ``ht`` (hypertension), ``ui`` (uterine
        irritability) and ``ftv`` (visits to a doctor in the first trimester). Then the
        birth weight ``bwt`` in grams, and ``low``, which is 1 if that is below 2,500.

    Notes
    -----
    Source: Hosmer and Lemeshow (1989), *Applied Logistic Regression*, by way of the R
    package MASS.

    Terms: MASS is distributed under the GPL, version 2 or 3, and states no separate
    terms for these published records.
    """
    return _read("birth_weight")
