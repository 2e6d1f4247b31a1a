"""What a sensor would measure of a state, and the flat row that holds one scan.

A scan's row is the sensor's index, the number of detections, the sensor's position, rotation
(sensor to world, row-major) and velocity, then each detection's values z and covariance R, and
last, if the scan has any scores, classes or boxes, each detection's description. Values are in the
sensor's frame. Axes beyond the model's `dims` are 0 for the target.
"""

import math

from oosm_tracker.models.model import BEARING, ELEVATION, RANGE, RANGE_RATE, VX, VZ, Model, Z
from oosm_tracker.numerics.algebra import Vector, clear, matrix_at, vector_at
from oosm_tracker.numerics.compiled import kernel, small
from oosm_tracker.numerics.memory import view
from oosm_tracker.records import Array

SENSOR, COUNT, POSITION, ROTATION, VELOCITY, DETECTIONS = 0, 1, 2, 5, 14, 17
SCORE, CLASS, SIZE, HEADING, DESCRIPTION = 0, 1, 2, 5, 6
"""A description: the score, the class's code, length, width, height and heading; NaN if unknown."""
NEAREST = 1e-9
"""Metres. A target on top of a sensor has no direction, and is taken to be this far."""


@small
def size_of(model: Model, scan: Array) -> int:
    """Return how many quantities each detection of a scan has."""
    return int(model.measured[int(scan[SENSOR])])


@small
def start_of(m: int, detection: int) -> int:
    """Return where a detection of `m` quantities starts in its scan's row."""
    return DETECTIONS + detection * (m + m * m)


@small
def is_described(model: Model, scan: Array) -> bool:
    """Say whether a scan's detections come with scores, classes or boxes."""
    return start_of(size_of(model, scan), int(scan[COUNT])) < scan.size


@small
def described(model: Model, scan: Array, detection: int, entry: int) -> float:
    """Return one entry of a detection's description."""
    start = start_of(size_of(model, scan), int(scan[COUNT]))
    return float(scan[start + detection * DESCRIPTION + entry]) if start < scan.size else math.nan


@small
def to_sensor(scan: Array, v: Vector) -> Vector:
    """Turn a world vector into the sensor's axes."""
    xx, xy, xz, yx, yy, yz, zx, zy, zz = matrix_at(scan, ROTATION)
    x, y, z = v
    return xx * x + yx * y + zx * z, xy * x + yy * y + zy * z, xz * x + yz * y + zz * z


@small
def to_world(scan: Array, v: Vector) -> Vector:
    """Turn a vector in the sensor's axes into the world's."""
    xx, xy, xz, yx, yy, yz, zx, zy, zz = matrix_at(scan, ROTATION)
    x, y, z = v
    return xx * x + xy * y + xz * z, yx * x + yy * y + yz * z, zx * x + zy * y + zz * z


@small
def relative(dims: int, scan: Array, states: Array, k: int) -> tuple[Vector, Vector, Vector]:
    """Return, in the sensor's axes, column k's position, velocity and relative velocity."""
    px, vx = states[0, k], states[dims, k]
    py, vy = (states[1, k], states[dims + 1, k]) if dims > 1 else (0.0, 0.0)
    pz, vz = (states[2, k], states[dims + 2, k]) if dims > 2 else (0.0, 0.0)
    at, moving = vector_at(scan, POSITION), vector_at(scan, VELOCITY)
    return (
        to_sensor(scan, (px - at[0], py - at[1], pz - at[2])),
        to_sensor(scan, (vx, vy, vz)),
        to_sensor(scan, (vx - moving[0], vy - moving[1], vz - moving[2])),
    )


@small
def observe(kind: int, p: Vector, v: Vector, closing: Vector) -> float:
    """Return one quantity from the vectors that `relative` gives."""
    if kind <= Z:
        return p[kind]
    if kind <= VZ:
        return v[kind - VX]
    if kind == BEARING:
        return math.atan2(p[1], p[0])
    ground = p[0] * p[0] + p[1] * p[1]
    if kind == ELEVATION:
        return math.atan2(p[2], math.sqrt(ground))
    distance = math.sqrt(ground + p[2] * p[2])
    if kind == RANGE:
        return distance
    return (p[0] * closing[0] + p[1] * closing[1] + p[2] * closing[2]) / (distance + NEAREST)


@small
def gradients(kind: int, p: Vector, closing: Vector) -> tuple[Vector, Vector]:
    """Return a quantity's gradients by position and by velocity, in the sensor's axes."""
    none = (0.0, 0.0, 0.0)
    if kind <= VZ:
        axis = kind if kind <= Z else kind - VX
        unit = (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))
        return (unit, none) if kind <= Z else (none, unit)
    ground = p[0] * p[0] + p[1] * p[1] + NEAREST * NEAREST
    if kind == BEARING:
        return (-p[1] / ground, p[0] / ground, 0.0), none
    r = math.sqrt(ground + p[2] * p[2])
    u = (p[0] / r, p[1] / r, p[2] / r)
    if kind == RANGE:
        return u, none
    if kind == ELEVATION:
        g = math.sqrt(ground)
        return (-u[0] * u[2] / g, -u[1] * u[2] / g, g / (r * r)), none
    rate = observe(RANGE_RATE, p, closing, closing)
    across = closing[0] - rate * u[0], closing[1] - rate * u[1], closing[2] - rate * u[2]
    return (across[0] / r, across[1] / r, across[2] / r), u


@small
def measure(model: Model, scan: Array, x: Array, z: Array, H: Array) -> None:
    """Set z to h(x) for this scan's sensor and pose, and H to the Jacobian."""
    dims = model.dims
    p, v, closing = relative(dims, scan, view(x, 0, (x.size, 1)), 0)
    clear(H)
    for i in range(z.size):
        kind = int(model.quantity[int(scan[SENSOR]), i])
        z[i] = observe(kind, p, v, closing)
        by_position, by_velocity = gradients(kind, p, closing)
        by_position, by_velocity = to_world(scan, by_position), to_world(scan, by_velocity)
        for axis in range(dims):
            H[i, axis], H[i, dims + axis] = by_position[axis], by_velocity[axis]


@small
def difference(model: Model, scan: Array, i: int, a: float, b: float) -> float:
    """Return a - b for the scan's quantity i; for a bearing, the short way round."""
    gap = a - b
    if abs(gap) > math.pi and model.quantity[int(scan[SENSOR]), i] == BEARING:
        return gap - 2.0 * math.pi * math.floor(gap / (2.0 * math.pi) + 0.5)
    return gap


@kernel
def in_view(model: Model, scan: Array, x: Array) -> bool:
    """Say whether a state is inside the field of view of the scan's sensor."""
    p, v, _ = relative(model.dims, scan, view(x, 0, (x.size, 1)), 0)
    limits = model.field_of_view[int(scan[SENSOR])]
    return bool(
        limits[0] <= observe(RANGE, p, v, v) <= limits[1]
        and 2.0 * abs(observe(BEARING, p, v, v)) <= limits[2]
        and 2.0 * abs(observe(ELEVATION, p, v, v)) <= limits[3]
    )


@kernel
def point(model: Model, scan: Array, detection: int, distance: float) -> Vector:
    """Return where in the world a detection lies; at `distance`, if it has only a direction."""
    m = size_of(model, scan)
    x = y = z = bearing = elevation = 0.0
    polar = False
    for i in range(m):
        kind, value = model.quantity[int(scan[SENSOR]), i], scan[start_of(m, detection) + i]
        x, y, z = value if kind == 0 else x, value if kind == 1 else y, value if kind == Z else z
        distance = value if kind == RANGE else distance
        elevation = value if kind == ELEVATION else elevation
        if kind == BEARING:
            bearing, polar = value, True
    if polar and distance > 0.0:
        ground = distance * math.cos(elevation)
        x, y, z = (
            ground * math.cos(bearing),
            ground * math.sin(bearing),
            z + distance * math.sin(elevation),
        )
    x, y, z = to_world(scan, (x, y, z))
    return x + scan[POSITION], y + scan[POSITION + 1], z + scan[POSITION + 2]


@kernel
def range_of(model: Model, scan: Array, detection: int) -> float:
    """Return how far a detection is from its sensor; 0 if it does not say."""
    m, squared = size_of(model, scan), 0.0
    for i in range(m):
        kind, value = model.quantity[int(scan[SENSOR]), i], scan[start_of(m, detection) + i]
        if kind == RANGE:
            return float(value)
        squared += value * value if kind <= Z else 0.0
    return math.sqrt(squared)
