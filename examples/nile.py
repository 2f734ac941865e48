"""Hurst's K for the Nile, beside that of records drawn with short and long memory."""

import matplotlib.pyplot as plt
import numpy as np

from sktseason import FractionalARMA, SARIMAEstimator
from sktseason.datasets import load_nile
from sktseason.hydrology import hurst

flow = load_nile()
real = hurst(flow)
models = {
    "AR(1)": SARIMAEstimator((1, 0, 0)),
    "ARMA(1,1)": SARIMAEstimator((1, 0, 1)),
    "Fractional": FractionalARMA(),
}
print(f"The Nile at Aswan, 1871-1970: Hurst's K is {real:.3f}.\n")
print(
    "Model           AIC  Mean K  90% of records  As high as the Nile  K of 2,000 years"
)
drawn, long_run = {}, {}
for name, model in models.items():
    model.fit(flow)
    # Each record is another century that the river might have had.
    drawn[name] = hurst(model.simulate(len(flow), 2000, "stationary", random_state=0))
    long_run[name] = hurst(model.simulate(2000, 200, "stationary", 0).to_numpy()).mean()
    low, high = np.quantile(drawn[name], [0.05, 0.95])
    print(
        f"{name:<10}  {model.criterion():7.1f}  {drawn[name].mean():6.3f}  "
        f"{low:6.2f} to {high:4.2f}  {(drawn[name] >= real).mean():19.1%}  "
        f"{long_run[name]:16.3f}"
    )
fractional = models["Fractional"]
print(
    f"\nThe fractional model has d = {fractional.d_:.3f}, with a standard error of "
    f"{fractional.stderr_['d']:.3f}.\n"
    "A century cannot tell it from ARMA(1,1), but only it keeps its K in longer records."
)

figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
bins = np.linspace(0.5, 1.0, 41)
for name, colour in zip(models, ("#E69F00", "#009E73", "#0072B2"), strict=True):
    axes.hist(drawn[name], bins, histtype="step", linewidth=2, color=colour, label=name)
axes.axvline(real, color="#333333", label="The Nile")
axes.set(title="Hurst's K of 100 years", xlabel="K", ylabel="Synthetic records")
axes.legend(loc="upper left", frameon=False)
figure.savefig("nile.png", dpi=150)
print("\nSaved nile.png")
