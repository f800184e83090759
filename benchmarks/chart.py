#!/usr/bin/env python3
"""Draw the speed-ups in the races' output:  python race.py | python chart.py chart.png"""

import re
import sys

from matplotlib.figure import Figure

ROW = re.compile(r"^(\S+ \S+) .* ([\d.]+)x$")

if __name__ == "__main__":
    rows = {match[1]: float(match[2]) for line in sys.stdin if (match := ROW.match(line.strip()))}
    figure = Figure(figsize=(7, 0.22 * len(rows) + 0.8), layout="constrained")
    axes = figure.subplots()
    colours = ["tab:blue" if ratio >= 1 else "tab:red" for ratio in rows.values()]
    bars = axes.barh(list(rows), [ratio - 1 for ratio in rows.values()], left=1, color=colours)
    axes.bar_label(bars, [f"{ratio:.1f}" for ratio in rows.values()], padding=2, fontsize=8)
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set(xscale="log", xlabel="speed-up over the fastest peer", ylim=(len(rows) - 0.4, -0.6))
    axes.set_xticks([1, 2, 3, 5, 10, 20], ["1", "2", "3", "5", "10", "20"])
    axes.set_xlim(0.8 * min(1, *rows.values()), 1.3 * max(rows.values()))
    axes.tick_params(labelsize=8)
    figure.savefig(sys.argv[1], dpi=110)
