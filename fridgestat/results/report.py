"""A fit's report, which gathers other results and computes nothing of its own."""

import copy
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast

import numpy as np
import pandas as pd

from fridgestat import _options as check
from fridgestat._design.wording import counted, described, listing
from fridgestat._inputs import Inputs
from fridgestat._report import document, page, sections
from fridgestat._report.document import Document, Figure, Missing, Part
from fridgestat._report.estimates import View, in_view, limit_headings
from fridgestat._report.inference import MOST_PLOTTED
from fridgestat._report.labels import Labels, read_labels
from fridgestat._report.listing import terms_together
from fridgestat._report.methods import Analysis, methods, model_name, selected_of_all
from fridgestat._report.notes import choices_not_repeated
from fridgestat._report.parts import Caution
from fridgestat.exceptions import DataError, DataWarning, FridgeWarning, _warn
from fridgestat.results._base import Results
from fridgestat.results._plots import check_time
from fridgestat.results._scoring import complete_rows, predictions

if TYPE_CHECKING:
    from fridgestat.results.bootstrap import BootstrapResults
    from fridgestat.results.debiased import DebiasedResults
    from fridgestat.results.fit import FridgeResults
    from fridgestat.results.selective import SelectiveResults

Result = TypeVar("Result")

_REPS = 200
# The steps, as a report names one that is missing.
_TEST, _BOOTSTRAP, _VALIDATION = "test performance", "bootstrap", "validation"
_SELECTIVE, _TESTS = "intervals that allow for the search", "intervals or p-values"


class Report:
    """The result of `FridgeResults.report`.

    It prints as text, and shows with its plots in a notebook.
    """

    def __init__(self, contents: Document, frame: pd.DataFrame, methods: str) -> None:
        self._document, self._frame, self._methods = contents, frame, methods
        self._fragment: str | None = None

    @property
    def cautions(self) -> list[str]:
        """The notes that can change a conclusion, each with all the names in it."""
        return [str(note.whole) for note in self._document.cautions]

    @property
    def methods(self) -> str:
        """A paragraph for a paper on what was done, with its versions and seeds."""
        return self._methods

    def as_text(self) -> str:
        """Return the report as plain text, without its plots."""
        return document.as_text(self._document)

    def as_html(self) -> str:
        """Return the report as a whole page in ASCII, with its plots inside."""
        return page.as_page(self._document, self._repr_html_())

    def as_frame(self) -> pd.DataFrame:
        """Return the main table unrounded, with a row for every coefficient.

        Returns
        -------
        DataFrame
            The fit's ``coef``, with its bootstrap ``std err`` and the share of the
            replicates that ``selected`` it. Then the ``debiased`` estimate, its limits
            and ``P(Holm)``, or the limits and ``P-value`` that allow for the search.
            Where the family has ratios, all but ``std err`` are exponentiated, and the
            ratio's name is in place of ``coef``.
        """
        return self._frame.copy()

    def _repr_html_(self) -> str:
        if self._fragment is None:
            self._fragment = page.as_fragment(self._document)
        return self._fragment

    def __str__(self) -> str:
        return self.as_text()

    __repr__ = __str__


def report(
    fit: "FridgeResults",
    test: Any,
    endog: Any,
    reps: Any,
    labels: Any,
    time: Any,
    options: dict[str, Any],
) -> Report:
    """Check the options before any work, so that none is taken for a refusal."""
    inputs = fit._inputs
    texts = read_labels(labels, [(inputs.design, inputs.objective)])
    fit._relabelled(texts)
    time = check_time(time, inputs.objective.family.survival)
    reps = None if reps is None else check.count("reps", reps, 2)
    check.runner(options["n_jobs"], options["progress"])
    options = options | {"seed": check.stream(options["seed"]).seed}
    if test is None:
        check.no_test_rows(endog=endog)
    elif isinstance(test, int | float | str | Results):
        raise TypeError(
            f"test must be a table of rows, but is {described(test)}. Name any other "
            "option, as in report(reps=500)."
        )
    # The plots are drawn later, by when the user may have changed the table.
    rows = {"data": copy.deepcopy(test), "endog": copy.deepcopy(endog), "unseen": "nan"}
    rows = {} if test is None else rows
    return compose(Steps(fit, reps, rows, options), texts, time)


class Steps:
    """The results behind a report. A step that is refused leaves its reason."""

    def __init__(
        self,
        fit: "FridgeResults",
        reps: int | None,
        test: dict[str, Any],
        options: dict[str, Any],
    ) -> None:
        self.fit, self.test, self._options = fit, test, options
        self.missing: dict[str, Missing] = {}
        self.n_test = 0
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", FridgeWarning)
            on_test = self._try(_TEST, self._score) if test else None
        self.test_warnings = [
            str(one.message)
            for one in caught
            if issubclass(one.category, FridgeWarning)
        ]
        with warnings.catch_warnings():
            # These steps' warnings are among the cautions of their summaries.
            warnings.simplefilter("ignore", FridgeWarning)
            self.tests = self._tests()
            self.boot = self._try(_BOOTSTRAP, partial(self._bootstrap, reps))
            self.scores = self._validate()
        if on_test is not None:
            self.scores["test"] = on_test

    def why(self, *steps: str) -> list[Missing]:
        return [self.missing[what] for what in steps if what in self.missing]

    def _try(self, what: str, step: Callable[[], Result]) -> Result | None:
        try:
            return step()
        except ValueError as refusal:  # As each of the package's own errors is.
            self.missing[what] = Missing(what, str(refusal))
            return None

    def _score(self) -> pd.Series:
        params = self.fit._record.estimate.params[None]
        predict = partial(predictions, self.fit, params, weights=None, offset=None)
        made = predict(**self.test)
        if unseen := made.unseen:
            with suppress(DataError):  # An old file lacks the levels' shares.
                made = predict(**self.test | {"unseen": "average"})
                self.test["unseen"] = "average"
                count = np.count_nonzero(np.any(list(unseen.values()), axis=0))
                _warn(
                    f"A level of {listing(unseen)} is new in "
                    f"{counted(int(count), 'test row')}, and takes the average effect.",
                    DataWarning,
                )
        rows = complete_rows([made])
        scores = pd.Series(made.metrics(rows))
        self.n_test = int(np.count_nonzero(made.weights[rows]))
        return scores

    def _tests(self) -> "DebiasedResults | SelectiveResults | None":
        fit, family = self.fit, self.fit._inputs.objective.family
        if fit._record.recipe.is_best_subset and family.least_squares and fit.selected:
            search = partial(fit.selective_inference, **self._options)
            if found := self._try(_SELECTIVE, search):
                return found
        return self._try(_TESTS, partial(fit.debias, **self._options))

    def _bootstrap(self, reps: int | None) -> "BootstrapResults":
        fit = self.fit
        if reps is None and fit._KIND == "bootstrap":
            return cast("BootstrapResults", fit)
        retune: Literal["all"] | None = "all" if fit.tms_selection else None
        return fit.bootstrap(reps or _REPS, retune=retune, **self._options)

    def _validate(self) -> pd.DataFrame:
        if self.boot is None:
            self.missing[_VALIDATION] = Missing(_VALIDATION, "It needs the bootstrap.")
        else:
            run = {name: self._options[name] for name in ("n_jobs", "progress")}
            scores = self._try(_VALIDATION, partial(self.boot.validate, **run))
            if scores is not None:
                return scores.rename_axis(columns=None)
        if self.fit._inputs.rows is None or self.fit._inputs.design.n_buckets:
            return pd.DataFrame()
        return self.fit.metrics().to_frame("apparent")


def compose(steps: Steps, labels: Labels, time: float | None) -> Report:
    """Lay out the steps' results, under the user's labels."""
    fit = steps.fit._relabelled(labels)
    boot = steps.boot and steps.boot._relabelled(labels)
    tests = steps.tests and steps.tests._relabelled(labels)
    design, objective, record = fit._inputs.design, fit._inputs.objective, fit._record
    analysis = Analysis(
        design=design,
        objective=objective,
        record=record,
        draws=boot._draws if boot else None,
        inference=tests._inference if tests else None,
        validated="corrected" in steps.scores,
        n_test=steps.n_test,
        n_outside=_outside_subset(steps.fit._inputs),
        whole_strata=_keeps_strata_whole(steps.fit._inputs),
    )
    view, together = (
        View(ratio=objective.family.ratio),
        terms_together(design, objective, design.order),
    )
    frame = _table(fit, boot, tests, view).iloc[together]
    paragraph = methods(analysis)
    scores = [sections.performance(analysis, steps.scores)] if steps.scores.size else []
    contents: dict[str, Sequence[Part]] = {
        "Data": [sections.rows_and_gaps(analysis)],
        "Estimates": [
            *sections.estimates(analysis, frame, design.order[together], view),
            *steps.why(_SELECTIVE, _TESTS, _BOOTSTRAP),
            *_forest(tests, view),
        ],
        "Tuning": [sections.tuning(analysis, view), *_tuning_plots(fit)],
        "Performance": [
            *scores,
            *steps.why(_TEST, _VALIDATION),
            *_checks(steps, labels, time),
        ],
        "Methods": [paragraph],
    }
    model = model_name(objective.family)
    title = f"Fridge report: {design.response.name}"
    subtitle = (
        f"{model[0].upper()}{model[1:]}; {design.n_counted:,} observations; "
        f"{selected_of_all(design, objective, record)} selected."
    )
    cautions = _cautions(steps, boot or fit, tests)
    return Report(Document(title, subtitle, cautions, contents), frame, paragraph)


def _outside_subset(inputs: Inputs) -> int:
    design = inputs.design
    if inputs.rows is None or design.n_buckets:
        return 0
    return (len(inputs.rows.labels) - design.nobs - design.n_dropped) // design.n_tables


def _keeps_strata_whole(inputs: Inputs) -> bool:
    """Say whether folds and resamples are made of strata, where the rows can tell."""
    if inputs.rows is None or inputs.rows.strata is None:
        return False
    sample, strata = inputs.sample, inputs.rows.strata
    if sample.joined is None:
        return False
    # Some stratum lies wholly in one unit. The copies of an imputed row are joined too.
    pairs = np.unique(np.column_stack([strata, sample.joined]), axis=0)
    return bool((np.bincount(pairs[:, 0]) == 1).any())


def _table(fit: Any, boot: Any, tests: Any, view: View) -> pd.DataFrame:
    frame = fit.params.to_frame("coef")
    if boot is not None:
        frame["selected"] = boot._for_params(boot.selection_frequency)
    if tests is not None:
        adjusts = hasattr(tests, "pvalues_adjusted")
        if adjusts:
            frame["debiased"] = tests.params
        frame[limit_headings(sections.ALPHA)] = tests.conf_int(sections.ALPHA)
        frame["P(Holm)" if adjusts else "P-value"] = (
            tests.pvalues_adjusted("holm") if adjusts else tests.pvalues
        )
    frame = in_view(frame, view)
    if boot is not None:
        frame.insert(1, "std err", boot.bse)
    return frame


def _cautions(steps: Steps, fit: Any, tests: Any) -> list[Caution]:
    notes = [*fit.summary()._sheet.cautions]
    notes += tests.summary()._sheet.cautions if tests is not None else []
    notes += map(Caution, steps.test_warnings)
    boot = steps.boot if "corrected" in steps.scores else None
    if boot and (fixed := choices_not_repeated(boot._record, boot._draws)):
        advice = "Give reps, for replicates that choose everything again."
        notes.append(Caution.of(f"The validation is {fixed}.", advice))
    return list({note.whole: note for note in notes}.values())


def _forest(tests: Any, view: View) -> list[Figure]:
    if tests is None or (tests._columns < 0).all():
        return []
    count = len(tests._without_controls(tests.params[tests._columns >= 0]))
    draw = partial(tests.plot, standardized=True, exponentiate=bool(view.ratio))
    caption = (
        "The intervals to quote, drawn per standard deviation of each column so that "
        "their sizes compare. The table's are per unit."
    )
    return [Figure("the intervals", caption, draw, min(count, MOST_PLOTTED))]


def _tuning_plots(fit: "FridgeResults") -> list[Part]:
    figures, estimate = [], fit._record.estimate
    if (sizes := fit.tms_selection) is not None and len(sizes.table) > 1:
        caption = "The error at each target model size that was tried."
        figures.append(Figure("the choice of TMS", caption, sizes.plot))
    if estimate.cv is not None and len(estimate.cv.log_lams) > 1:
        caption = "The error at each lambda, for this target model size."
        figures.append(Figure("the choice of lambda", caption, fit.plot_cv))
    caption = "The coefficients as the penalty is relaxed, from left to right."
    if fit._inputs.rows is None:
        return [*figures, Missing("plot of the path", "It needs the training rows.")]
    return [*figures, Figure("the path", caption, fit.plot_path)]


def _checks(steps: Steps, labels: Labels, time: float | None) -> list[Part]:
    fit, test = steps.fit, steps.test if steps.n_test else {}
    caption = "Calibration on the test rows."
    if not test:
        caption = "Calibration on the training rows, which flatter the fit."
    survival = fit._record.measures.survival
    if time is None and survival is not None and len(survival.time):
        time = float(f"{np.median(survival.time):.2g}")
        caption += " The time is near the median of those at which events occur."
    calibration = partial(fit.plot_calibration, **test, time=time, labels=labels)
    residuals = partial(fit.plot_residuals, labels=labels)
    figures: list[Part] = [
        Figure("the calibration", caption, calibration),
        Figure("the residuals", "Residuals on the training rows.", residuals),
    ]
    try:
        fit._inputs.training_rows("It")
    except DataError as refusal:
        lacking = "plot of the residuals" + " or calibration" * (not test)
        return [*figures[: bool(test)], Missing(lacking, str(refusal))]
    return figures
