"""Draw the manual's pictures, beside this file: `python docs/pictures.py`."""

from pathlib import Path

from PIL import Image  # matplotlib depends on it

from sktseason import AutoSARIMA, MultisitePeriodicAR
from sktseason.datasets import load_basin, load_births
from sktseason.hydrology import compare_records
from sktseason.plot import plot_records


def save(ax, name, dpi):
    path = Path(__file__).with_name(name)
    ax.figure.savefig(path, dpi=dpi)
    # A palette makes the file much smaller.
    Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)
    print(f"Saved {path}")


births = load_births()
ahead = AutoSARIMA().fit(births[:"2003-10"]).forecast(61)
save(ahead.plot(n_past=42, actual=births["2003-11":]), "births.png", 100)

rates = load_basin()
basin = rates.mul(rates.index.days_in_month * 86_400 / 1e6, axis=0)
model = MultisitePeriodicAR(lmbda=0).fit(basin)
records = model.simulate(len(basin), 300, start="stationary", random_state=0)
axes = plot_records(compare_records(basin, records), site="Flat Brook")
save(axes[0], "rivers.png", 80)
