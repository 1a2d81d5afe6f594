"""Draws the picture of the README: the same six points, without and with their slopes."""

import matplotlib.pyplot as plt
import numpy as np

import drff

line = np.linspace(0, 6, 300)
x = np.array([0.2, 1.3, 2.3, 3.5, 4.6, 5.8])
y, slopes = np.sin(2.5 * x) + x / 3, 2.5 * np.cos(2.5 * x) + 1 / 3

_, panels = plt.subplots(1, 2, figsize=(9, 2.8), sharey=True, layout="constrained")
for panel, gradients in zip(panels, (None, slopes), strict=True):
    model = drff.fit(x, y, gradients=gradients)
    mean, reach = model.predict(line), 1.96 * model.std(line)
    panel.plot(line, np.sin(2.5 * line) + line / 3, "k--", linewidth=1, label="truth")
    panel.plot(line, mean, label="fit")
    panel.fill_between(line, mean - reach, mean + reach, alpha=0.2, label="95% band")
    panel.plot(x, y, "ko")
    panel.set_title("Six values" if gradients is None else "The same six, with their slopes")
panels[1].legend(loc="upper left", ncols=3)
plt.savefig("why-gradients.png")
