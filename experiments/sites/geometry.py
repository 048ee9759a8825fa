"""From degrees to metres around a site, and the middle of a set of sites."""

import numpy as np

_EQUATOR_M, _FLATTENING = 6_378_137.0, 1 / 298.257223563  # WGS 84
_OUTLIER_FACTOR, _LEAST_OUTLIER_M = 10, 2000.0


def offsets_m(points: np.ndarray, origin: np.ndarray, geographic: bool) -> np.ndarray:
    """Metres east and north [P, 2] of `origin`.

    Each point keeps its bearing and its straight-line distance from `origin`, so the poles and the
    antimeridian are like anywhere else, and the far side of the Earth stays far.
    """
    if not geographic:
        return points - origin
    lat, lon = np.radians(origin)
    east = -np.sin(lon), np.cos(lon), 0.0
    north = -np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)
    chords = _in_space(points) - _in_space(origin)
    bearings = np.arctan2(chords @ north, chords @ east)
    directions = np.column_stack([np.cos(bearings), np.sin(bearings)])
    return np.linalg.norm(chords, axis=1, keepdims=True) * directions


def _in_space(points: np.ndarray) -> np.ndarray:
    """Earth-centred x, y and z of points on the ellipsoid."""
    lat, lon = np.radians(points).T
    squash = (1 - _FLATTENING) ** 2
    normal_m = _EQUATOR_M / np.sqrt(1 - (1 - squash) * np.sin(lat) ** 2)
    across_m = normal_m * np.cos(lat)
    return np.stack(
        [across_m * np.cos(lon), across_m * np.sin(lon), squash * normal_m * np.sin(lat)], axis=-1
    )


def distances_m(points: np.ndarray, origin: np.ndarray, geographic: bool) -> np.ndarray:
    """Distances [P] from `origin`, to a millimetre, so that rounding errors break no tie."""
    return np.hypot(*offsets_m(points, origin, geographic).T).round(3)


def median_position(points: np.ndarray, geographic: bool) -> np.ndarray:
    """The median of each coordinate, with longitudes counted from their circular mean."""
    if not geographic:
        return np.median(points, axis=0)
    mean = np.angle(np.exp(1j * np.radians(points[:, 1])).sum(), deg=True)
    turns = np.round((points[:, 1] - mean) / 360)
    return np.array([np.median(points[:, 0]), np.median(points[:, 1] - 360 * turns)])


def outlier_distance_m(distances: np.ndarray) -> float:
    """Beyond this, a site has nothing to do with the others."""
    typical_m = np.quantile(distances, 0.5, method="lower")
    return max(_OUTLIER_FACTOR * float(typical_m), _LEAST_OUTLIER_M)
