"""Designs one hologram that shows three pictures, each at its own distance.

    python phase_retrieval.py [plot.png]

A laser shines through a plate that only delays its light, pixel by pixel. The model is Fresnel diffraction, written
with `np.fft`, and gradient descent finds the 16,384 delays.
"""

import sys
from importlib.util import find_spec

import numpy as np
from scipy.ndimage import gaussian_filter

import algopyx as ax

PIXELS, PITCH, WAVELENGTH = 128, 8e-6, 532e-9  # metres
DISTANCES = np.array([15e-3, 20e-3, 25e-3])
FREQUENCIES = np.fft.fftfreq(PIXELS, PITCH)
X, Y = np.meshgrid(*[np.linspace(-1, 1, PIXELS)] * 2)


def pictures():
    """A star, a spiral and a heart. Each has all the light of the beam."""
    radius, angle = np.hypot(X, Y), np.arctan2(X, Y)
    star = radius * np.cos(np.abs((angle + np.pi / 5) % (2 * np.pi / 5) - np.pi / 5) - 2 * np.pi / 5) < 0.27
    spiral = (np.sin(22 * radius + 2 * angle) > 0.1) & (radius < 0.85)
    heart = (1.6 * X) ** 2 + (1.8 * Y + 0.3 - np.sqrt(np.abs(1.6 * X))) ** 2 < 1.2
    shapes = gaussian_filter(np.array([star, spiral, heart], float), (0, 0.8, 0.8))
    return shapes / shapes.mean(axis=(1, 2), keepdims=True)


def amplitudes(phase, distances):
    """Of the light at these distances behind the plate. Each plane wave in it only turns its phase on the way."""
    turns = np.exp(-1j * np.pi * WAVELENGTH * distances[:, None, None] * (FREQUENCIES[:, None] ** 2 + FREQUENCIES**2))
    return np.abs(np.fft.ifft2(turns * np.fft.fft2(np.exp(1j * phase))))


def mismatch(phase, wanted):
    return np.sum((amplitudes(phase, DISTANCES) ** 2 - wanted) ** 2)


def design(wanted, steps=150):
    """Each delay moves with momentum, in units of its own recent slopes."""
    phase, momentum, squares = np.zeros((3, PIXELS, PIXELS))
    tape = ax.trace(mismatch, phase, wanted)
    for rate in np.linspace(0.6, 0.0, steps):
        slopes = tape.gradient(phase, wanted)
        momentum, squares = 0.9 * momentum + 0.1 * slopes, 0.99 * squares + 0.01 * slopes**2
        phase = phase - rate * momentum / np.sqrt(squares + 1e-12)
    return phase


def plot(phase, path):
    import matplotlib.pyplot as plt

    figure, (plate, *screens) = plt.subplots(1, 4, figsize=(12, 3.25), layout="constrained", facecolor="black")
    plate.imshow(phase % (2 * np.pi), "twilight", origin="lower", interpolation="nearest")
    plate.set_title("the phase of the plate", color="white")
    for screen, light, distance in zip(screens, amplitudes(phase, DISTANCES) ** 2, DISTANCES):
        screen.imshow(light, "inferno", origin="lower", vmin=0, vmax=np.quantile(light, 0.998))
        screen.set_title(f"the light {1e3 * distance:.0f} mm behind it", color="white")
    for axes in (plate, *screens):
        axes.set_axis_off()
    figure.savefig(path)


def main():
    wanted = pictures()
    phase = design(wanted)
    for distance, light, picture in zip(DISTANCES, amplitudes(phase, DISTANCES) ** 2, wanted):
        correlation = np.corrcoef(light.ravel(), picture.ravel())[0, 1]
        print(f"At {1e3 * distance:2.0f} mm, the light and its picture have a correlation of {correlation:.3f}")
    if find_spec("matplotlib"):
        plot(phase, path := sys.argv[1] if sys.argv[1:] else "phase_retrieval.png")
        print(f"The plot is in {path}.")


if __name__ == "__main__":
    main()
