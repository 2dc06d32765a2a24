"""The prostate cancer analysis of Park and Stefanski, from formula to tables."""

from fridgestat import Fridge, compare, datasets

train, test = datasets.load_prostate("train"), datasets.load_prostate("test")
model = Fridge.from_formula("lpsa ~ .", train)

print(model.select_tms(range(8)).summary(), end="\n\n")

# The paper reads TMS 2 from its curve, and reports standardised coefficients.
fridge = model.fit(tms=2).bootstrap(500)
print(fridge.summary(standardized=True), end="\n\n")

print("The paper's folds are unknown. Its 2-Fridge is the fit at lambda = 0.085:\n")
print(model.fit(tms=2, lam=0.085).summary(standardized=True), end="\n\n")

extreme = model.fit_extreme(2).bootstrap(500)
print(extreme.summary(standardized=True), end="\n\n")

print("The same two columns by OLS. These p-values ignore the selection.\n")
print(extreme.refit().summary(), end="\n\n")

print("The same regression, with p-values that allow for the search:\n")
print(extreme.selective_inference().summary(), end="\n\n")

print("Tests and intervals that do not depend on the selection:\n")
print(fridge.debias().summary(), end="\n\n")

fits = {"2-Fridge": fridge, "Extreme 2-Fridge": extreme}
print(compare(fits, test, standardized=True), end="\n\n")

print("With nothing to choose:\n")
print(model.fit().report(test))
