"""The effect of an event: how far did the Nile's flow drop when work on the dam began?

The model first finds the date by itself. Rival shapes for the response are then ranked
by AIC, each estimated together with the correlation of the errors. The fit dates and
measures the drop; it cannot say whether the dam or the rains were the cause.
"""

from sktseason import SARIMAEstimator, stats
from sktseason.datasets import load_nile
from sktseason.terms import Intervention, Trend

flow = load_nile() / 10  # cubic kilometres a year

plain = SARIMAEstimator((1, 0, 0)).fit(flow)
(event,) = stats.find_interventions(plain)
print(f"Found a {event.shape} in {event.date}.\n")

rivals = {
    "nothing": [],
    "trend": [Trend()],
    "step": [event],
    "gradual step": [Intervention(event.date, "gradual")],
    "step and trend": [event, Trend()],
}
models = {
    name: SARIMAEstimator((1, 0, 0), terms=terms).fit(flow)
    for name, terms in rivals.items()
}
print("Terms             AIC   AR(1)")
for name, model in models.items():
    print(f"{name:<15} {model.aic_:6.1f} {model.ar_[0]:6.2f}")

model = models["step"]
print(f"\n{model.summary()}")
drop = -model.params_["step 1899"]
print(f"\nThe flow fell by {drop:.1f} km3 a year, or {drop / model.mean_:.0%}.")
print("\nDoes a trend add anything to the step?")
test = stats.likelihood_ratio_test(model, models["step and trend"])
print(f"Likelihood ratio {test.statistic:.2f}, p-value {test.pvalue:.2f}")

# The term makes its own future values.
ax = model.forecast(15).plot(n_past=100, legend=False)
level = model.mean_ + model.components()["step 1899"]
ax.step(level.index, level, where="mid", color="#D55E00", label="Fitted level")
ax.set(title="The Nile at Aswan", ylabel="Flow (km³ a year)", ylim=(40, 155))
ax.legend(loc="upper left", ncols=5, frameon=False, fontsize="small")
ax.figure.savefig("intervention.png", dpi=150)
print("\nSaved intervention.png")
