"""Draw the README's picture, beside this file: `python docs/pictures.py`."""

from pathlib import Path

from PIL import Image  # matplotlib depends on it

from sktseason import AutoSARIMA
from sktseason.datasets import load_births

path = Path(__file__).with_name("births.png")
births = load_births()
ahead = AutoSARIMA().fit(births[:"2003-10"]).forecast(61)
ax = ahead.plot(n_past=42, actual=births["2003-11":])
ax.figure.savefig(path, dpi=100)
# A palette makes the file much smaller.
Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)
print(f"Saved {path}")
