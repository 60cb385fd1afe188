"""The L-PBF queries in NumPy, SciPy and scikit-learn, written as their users would, and timed."""

import time
from collections import defaultdict, deque
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from scipy import ndimage  # type: ignore[import-untyped]
from sklearn.cluster import DBSCAN  # type: ignore[import-untyped]
from threadpoolctl import threadpool_limits  # type: ignore[import-untyped]

from .base import Json

Pixels = NDArray[np.int32]

_STEPS = np.abs(np.arange(-4, 5))
_DISTANCES = [_STEPS[:, None] + _STEPS + back for back in range(3)]
# Each kernel holds the weights of 60·near − 19·far for one layer, newest first. SciPy skips the zeros.
_KERNELS = [np.select([distance <= 2, distance <= 4], [60, -19]) for distance in _DISTANCES]


def analyse(files: list[tuple[int, Path]]) -> tuple[list[Json], float]:
    """Analyses (tile id, file) pairs.

    Returns their results, and the mean time in milliseconds for a tile that has two layers below it.
    """
    windows: dict[int, deque[Pixels]] = defaultdict(lambda: deque(maxlen=3))
    results = []
    times = []
    with threadpool_limits(1):
        for tile_id, file in files:
            with Image.open(file) as image:
                windows[tile_id].appendleft(np.asarray(image, dtype=np.int32))
            window = windows[tile_id]
            began = time.perf_counter()
            saturated = int(np.count_nonzero(window[0] > 65000))
            results.append({"saturated": saturated, "centroids": _centroids(window) if len(window) == 3 else []})
            if len(window) == 3:
                times.append(time.perf_counter() - began)
    return results, 1000 * sum(times) / len(times)


def _centroids(window: deque[Pixels]) -> list[Json]:
    parts = [ndimage.correlate(layer, kernel, mode="constant") for layer, kernel in zip(window, _KERNELS, strict=True)]
    is_outlier = (window[0] > 5000) & (window[0] < 65000) & (np.abs(parts[0] + parts[1] + parts[2]) > 6_840_000)
    points = np.argwhere(is_outlier.T)
    if len(points) == 0:
        return []
    labels = DBSCAN(eps=20, min_samples=5).fit_predict(points)
    clusters = (points[labels == label] for label in range(labels.max() + 1))
    return [{"x": float(each[:, 1].mean()), "y": float(each[:, 0].mean()), "count": len(each)} for each in clusters]
