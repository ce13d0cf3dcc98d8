"""Prints the figures of docs/summaries.md for a real recording, from its formulas and with none of matlink's code."""

import gzip
import json
import sys

import numpy as np

path, spec = sys.argv[1], json.loads(sys.argv[2])
raw = np.frombuffer(gzip.open(path).read(), "<u2").reshape(-1, spec["rows"], spec["cols"])
seqs = np.array(spec["seqs"])
counts, pressures = np.array(spec["table"]).T
p = np.interp(np.maximum(raw[seqs].astype(float) - spec["tare"], 0), counts, pressures)
pitch = np.array(spec["pitchMm"])
area = pitch.prod() / 100
threshold = 32 * 0.133322387415

# Each frame lasts until the next, unless frames are missing between them.
joined = np.diff(seqs) == 1
dt = np.append(joined * spec["stepUs"] / 1e6, 0)

contact = p > 0.5
weights = np.where(contact, p, 0)
touching = contact.any(axis=(1, 2))
with np.errstate(invalid="ignore"):
    centre = np.einsum("frc,krc->fk", weights, np.indices(p.shape[1:])) / weights.sum(axis=(1, 2))[:, None]
moves = np.diff(centre, axis=0)[joined & touching[:-1] & touching[1:]]

n = touching.sum()
variances, axes = np.linalg.eigh(np.cov(centre[touching].T))
# The 95% point of F(2, n - 2), by integrating its density.
x = np.linspace(0, 8, 4_000_001)
density = (1 + 2 * x / (n - 2)) ** (-n / 2)
fisher = np.interp(0.95, np.append(0, np.cumsum((density[1:] + density[:-1]) / 2) * x[1]), x)
minor, major = np.sqrt(variances * 2 * (n + 1) * (n - 1) / (n * (n - 2)) * fisher)

patch = np.minimum(p.shape[1:], np.maximum(1, np.rint(30.8 / pitch))).astype(int)
index = np.lib.stride_tricks.sliding_window_view(p, patch, axis=(1, 2)).mean(axis=(3, 4)).max(axis=(1, 2))
integral = np.tensordot(dt, p, 1)
load = p.sum(axis=(1, 2))
cells = contact.sum(axis=(1, 2))
last = p[-1][p[-1] > 0]

figures = {
    "frames": len(p),
    "peakPressure": p.max(),
    "meanPressure": p[p > 0].mean(),
    "peakLoad": load.max(),
    "peakForceN": load.max() * 1000 * area * 1e-4,
    "peakContactAreaCm2": cells.max() * area,
    "peakPressureIndex": index.max(),
    "peakPressureIndexAreaCm2": patch.prod() * area,
    "peakPressureTimeIntegral": integral.max(),
    "aboveThresholdS": dt[p.max(axis=(1, 2)) > threshold].sum(),
    "coveredS": dt.sum(),
    "coverage": joined.sum() / (seqs[-1] - seqs[0]),
    "occupiedS": dt[cells >= 0.01 * p[0].size].sum(),
    "centreOfPressure": {
        "row": centre[touching, 0].mean(),
        "col": centre[touching, 1].mean(),
        "pathCells": np.linalg.norm(moves, axis=1).sum(),
        "pathMm": np.linalg.norm(moves * pitch, axis=1).sum(),
        "ellipse95": {
            "semiMajorCells": major,
            "semiMinorCells": minor,
            "angleDegrees": np.degrees(np.arctan(axes[0, 1] / axes[1, 1])),
            "areaCells": np.pi * major * minor,
            "areaCm2": np.pi * major * minor * area,
        },
    },
    "lastFrame": {
        "load": load[-1],
        "forceN": load[-1] * area / 10,
        "peakPressure": last.max(),
        "meanPressure": last.mean(),
        "coefficientOfVariation": last.std() / last.mean(),
        "contactCells": cells[-1],
        "contactAreaCm2": cells[-1] * area,
        "peakPressureIndex": index[-1],
        "centreOfPressure": {"row": centre[-1, 0], "col": centre[-1, 1]},
    },
    "maps": {
        "peak": p.max(axis=0),
        "mean": p.mean(axis=0),
        "pressureTimeIntegral": integral,
        "aboveThresholdS": np.tensordot(dt, p > threshold, 1),
    },
}
print(json.dumps(figures, default=lambda value: value.tolist()))
