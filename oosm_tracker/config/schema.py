"""Every parameter, with its type, default, range and description.

ROS descriptors, the offline checks and `docs/parameters.md` all come from here.
"""

from dataclasses import dataclass, field
from functools import cached_property
from math import pi, tau

from oosm_tracker.config.declaration import parameter
from oosm_tracker.config.log import LogConfig
from oosm_tracker.config.node import NodeConfig

AXES = ("x", "y", "z")
QUANTITIES = (*AXES, "vx", "vy", "vz", "range", "bearing", "elevation", "range_rate")
GEODETIC = {"longitude": "x", "latitude": "y", "altitude": "z"}
"""The east-north-up axis that each geodetic quantity becomes."""

MAX_SENSORS = 256
MAX_MODES = 8
MAX_CLASSES = 100
LONGEST = 1e6
"""Seconds. Durations up to this are exact to the nanosecond in a float."""

Floats = tuple[float, ...]


@dataclass(frozen=True)
class MotionConfig:
    """How the target moves."""

    model: str = parameter(
        "cv", "Constant velocity, acceleration or turn rate.", choices=("cv", "ca", "ct")
    )
    dims: int = parameter(2, "Number of position axes.", minimum=1, maximum=3)
    q: float = parameter(
        0.3,
        "White-noise density of acceleration in m²/s³ (of jerk in m²/s⁵ for `ca`).",
        minimum=0.0,
        live=True,
    )
    q_turn: float = parameter(
        0.01, "White-noise density of the turn rate's change, rad²/s³.", minimum=0.0, live=True
    )
    diffusion: Floats = parameter(
        (), "Variance added to each state every second, beside `q`.", minimum=0.0, live=True
    )


@dataclass(frozen=True)
class ModeConfig:
    """One mode of `imm` or `mmpf`."""

    model: str = parameter("cv", "This mode's motion model.", choices=("cv", "ca", "ct"))
    q: float | None = parameter(None, "As `motion.q`, its default.", minimum=0.0, live=True)
    q_turn: float | None = parameter(
        None, "As `motion.q_turn`, its default.", minimum=0.0, live=True
    )
    dwell: float = parameter(10.0, "Mean seconds in this mode.", minimum=1e-6, live=True)
    probability: float = parameter(
        1.0, "Weight of this mode when a track starts; weights are normalised.", minimum=1e-12
    )


@dataclass(frozen=True)
class InitialConfig:
    """The prior. Without one, tracks start from the measurements."""

    state: Floats = parameter((), "Positions, then velocities, then the model's extras.")
    std: Floats = parameter((), "Standard deviation of each state.", minimum=1e-12)
    covariance: Floats = parameter((), "The full covariance, row-major, in place of `std`.")
    stamp: float | None = parameter(
        None,
        "Seconds at which the prior holds; unset, the earliest stamp received.",
        minimum=-9e9,
        maximum=9e9,
    )


@dataclass(frozen=True)
class StartConfig:
    """How tracks start, and start again, from measurements."""

    position_std: float = parameter(
        10.0, "Metres, about 0, on an axis that no sensor observes.", minimum=1e-6
    )
    velocity_std: float = parameter(10.0, "m/s, about 0, where not measured.", minimum=1e-6)
    acceleration_std: float = parameter(3.0, "m/s², about 0, for `ca`.", minimum=1e-6)
    turn_rate_std: float = parameter(0.3, "rad/s, about 0, for `ct`.", minimum=1e-6)
    rejections: int = parameter(
        5,
        "Under `single` and `id`, a track starts again once the gate has rejected this many "
        "position scans in a row, over at least `start.patience`.",
        minimum=1,
        live=True,
    )
    patience: float = parameter(
        1.0,
        "Seconds of rejections before a restart, and of scans that fix no position before "
        "`initial` is used again.",
        minimum=0.0,
        maximum=LONGEST,
        live=True,
    )


@dataclass(frozen=True)
class ConfirmConfig:
    """M-of-N confirmation under `gnn` and `pda`."""

    hits: int = parameter(
        3,
        "Detections that confirm a track (M); under `id`, only if this is set.",
        minimum=1,
        maximum=1000,
    )
    scans: int = parameter(5, "Stamps within which they must come (N).", minimum=1, maximum=1000)


@dataclass(frozen=True)
class FieldOfView:
    """Where a sensor can see. A miss outside it does not count against a track."""

    min_range: float = parameter(0.0, "Metres.", minimum=0.0)
    max_range: float = parameter(1e12, "Metres.", minimum=0.0)
    horizontal: float = parameter(
        tau, "Full opening angle about the sensor's x axis, rad.", minimum=0.0, maximum=6.3
    )
    vertical: float = parameter(
        pi, "Full opening angle in elevation, rad.", minimum=0.0, maximum=3.2
    )


@dataclass(frozen=True)
class SensorConfig:
    """One sensor."""

    topic: str = parameter("", "Topic to read; empty takes the sensor's name.")
    type: str = parameter(
        "", "Message type; empty takes this package's own, or offline the type in the bag."
    )
    frame: str = parameter("", "Frame of the measurements, in place of the message's own.")
    measures: tuple[str, ...] = parameter(
        (), "The measured quantities, in order.", choices=(*QUANTITIES, *GEODETIC)
    )
    std: Floats = parameter(
        (),
        "Noise of each quantity, used where a message has no usable covariance. "
        "Metres for latitude and longitude.",
        minimum=1e-12,
        maximum=1e12,
        live=True,
    )
    use_covariance: bool = parameter(
        True, "False uses `std` whatever covariance a message brings.", live=True
    )
    position: Floats = parameter(
        (), "Where the sensor is; axes left out are 0.", minimum=-1e12, maximum=1e12
    )
    yaw: float = parameter(0.0, "Where the sensor's x axis points, rad.")
    stamp_offset: float = parameter(
        0.0, "Seconds added to the sensor's stamps.", minimum=-4e9, maximum=4e9, live=True
    )
    zero_stamp_is_arrival: bool = parameter(
        False, "Give a scan stamped zero its arrival time instead of dropping it."
    )
    range_rate_sign: float = parameter(
        1.0, "-1 for a radar whose Doppler is positive when approaching.", minimum=-1.0, maximum=1.0
    )
    detection_probability: float = parameter(
        0.9,
        "Chance of detecting a target in view, for `gnn` and `pda`, until it is learned.",
        minimum=0.01,
        maximum=1.0,
    )
    clutter_density: float = parameter(
        0.0,
        "False alarms per unit of measurement space, for `gnn` and `pda`; 0 learns it.",
        minimum=0.0,
    )
    field_of_view: FieldOfView = field(default_factory=FieldOfView)
    bias: Floats = parameter(
        (),
        "Of each quantity, in the sensor's frame: reading = `scale` × true value + `bias`. "
        "Radians for angles, and metres for latitude and longitude.",
        minimum=-1e12,
        maximum=1e12,
        live=True,
    )
    scale: Floats = parameter(
        (),
        "Of each quantity; see `bias`. `std` is that of the corrected value.",
        minimum=-1e12,
        maximum=1e12,
        live=True,
    )
    angles: str = parameter(
        "rad",
        "Unit of its bearings and elevations; only bearings run clockwise. `std` stays in radians.",
        choices=("rad", "deg", "deg_clockwise"),
    )
    min_score: float | None = parameter(
        None, "Detections that score lower are left out, and counted.", live=True
    )
    starts_tracks: bool = parameter(True, "False: it only updates tracks that others began.")
    fields: dict[str, str] = field(
        default_factory=dict,
        metadata={
            "description": "A dotted path into a message of any type, for a quantity, `stamp`, "
            "`frame`, `id`, `score`, `class`, `length`, `width`, `height` or `heading`. "
            "`detections` names a list, at whose elements all but `stamp` and `frame` start."
        },
    )
    columns: dict[str, str] = field(
        default_factory=dict,
        metadata={"description": "As `columns`, in a log that has columns for each sensor."},
    )
    camera_info: str = parameter(
        "", "The CameraInfo topic that turns a Detection2DArray's pixels into angles."
    )
    point: str = parameter(
        "auto",
        "Where a Detection3DArray has its positions. `auto` takes the box, unless the best "
        "result has a position that is not zero and lies outside it.",
        choices=("auto", "box", "result"),
    )
    twist_frame: str = parameter(
        "child", "The frame of an Odometry's twist.", choices=("child", "header")
    )
    target_frame: str = parameter(
        "",
        "For `body_frame`: the frame on the target that this sensor measures. Unset, a fix's own "
        "frame, or a message's `child_frame_id`.",
    )
    empty_at_max_range: bool = parameter(False, "A Range at its `max_range` is an empty scan.")

    @property
    def quantities(self) -> tuple[str, ...]:
        """`measures`, with each geodetic quantity as the axis that it becomes."""
        return tuple(GEODETIC.get(name, name) for name in self.measures)


@dataclass(frozen=True)
class ClassConfig:
    """The tracks of one class."""

    q: float | None = parameter(None, "In place of `motion.q`.", minimum=0.0, live=True)
    velocity_std: float | None = parameter(None, "In place of `start.velocity_std`.", minimum=1e-6)
    max_coast: float | None = parameter(
        None, "In place of `max_coast`.", minimum=1e-6, maximum=1e12, live=True
    )


@dataclass(frozen=True)
class FpfConfig:
    """`fpf_ci` and `fpf_lea`."""

    ci_weights: int = parameter(
        21, "Weights from 0 to 1 that `fpf_ci` tries; Erel uses 3.", minimum=2, maximum=1001
    )
    lea_modes: str = parameter(
        "consistent",
        "Mode probabilities of `fpf_lea` in an IMM: left as they are, or Erel's naive update.",
        choices=("consistent", "erel"),
    )


@dataclass(frozen=True)
class FusionConfig:
    """`oatfa`."""

    period: float = parameter(
        0.1, "Seconds between fusion times, counted from stamp 0.", minimum=1e-6, maximum=LONGEST
    )
    wait: float | None = parameter(
        None,
        "Seconds after its end at which an interval closes; unset, `max_lag`.",
        minimum=0.0,
        maximum=LONGEST,
    )


@dataclass(frozen=True)
class SelectiveConfig:
    """`sepf_eks`, `selective_mi` and `selective_kl`."""

    gamma1: float = parameter(
        0.1, "Information in nats below which a late scan is skipped.", minimum=0.0
    )
    gamma2: float = parameter(
        0.025,
        "Share of the effective particles below which reweighting gives way to `garp`.",
        minimum=0.0,
        maximum=1.0,
    )
    share: float | None = parameter(
        None,
        "Share of late scans to process; when set, gamma1 adapts to hold it.",
        minimum=0.0,
        maximum=1.0,
    )
    collapse: float = parameter(
        0.01,
        "Share of the effective particles below which `sepf_eks` gives a late scan up.",
        minimum=0.0,
        maximum=1.0,
    )


@dataclass(frozen=True)
class SmoothingConfig:
    """The corrected past."""

    lag: float | None = parameter(
        None,
        "Seconds behind the newest stamp at which `~/smoothed` is published; at most `max_lag`. "
        "Unset, there is no such topic.",
        minimum=0.0,
        maximum=LONGEST,
    )


@dataclass(frozen=True)
class Parameters:
    """Every parameter. `load_config` gives them checked, as a `Config`."""

    frame: str = parameter("map", "The world-fixed frame of the tracks.")
    filter: str = parameter("kf", "The filter.", choices=("kf", "ukf", "imm", "pf", "mmpf"))
    method: str = parameter("replay", "What to do with a late scan.")
    association: str = parameter(
        "single",
        "How detections find their tracks; `jpda` is another name for `pda`.",
        choices=("single", "id", "gnn", "pda", "jpda"),
    )
    max_lag: float = parameter(
        1.5,
        "Seconds behind the newest accepted stamp, inclusive; older scans are dropped.",
        minimum=0.0,
        maximum=LONGEST,
        live=True,
    )
    max_lag_steps: int = parameter(
        2000, "The same limit in stored scans.", minimum=1, maximum=10_000_000, live=True
    )
    max_storage_mb: float = parameter(
        64.0, "The same limit in megabytes (10⁶ bytes).", minimum=1e-6, maximum=1e6, live=True
    )
    max_coast: float = parameter(
        5.0,
        "Seconds without a detection before a track expires.",
        minimum=1e-6,
        maximum=1e12,
        live=True,
    )
    max_future: float = parameter(
        0.5,
        "Seconds by which a stamp may be ahead of its arrival; further ahead, it is dropped.",
        minimum=0.0,
        maximum=1e12,
        live=True,
    )
    gate: float = parameter(
        0.999,
        "Chi-square probability; 1.0 turns the gate off.",
        minimum=0.01,
        maximum=1.0,
        live=True,
    )
    publish_rate: float = parameter(
        20.0,
        "Hz, predicted to now; 0.0 publishes after every input, at the track's own stamp.",
        minimum=0.0,
        maximum=10_000.0,
    )
    transform_timeout: float = parameter(
        0.5, "Seconds that a scan waits for its transform.", minimum=0.0, maximum=LONGEST
    )
    max_detections: int = parameter(
        10_000, "Detections in a scan; a larger scan is dropped.", minimum=1, maximum=1_000_000
    )
    max_tracks: int = parameter(
        10_000, "Tracks, tentative ones included; no more start.", minimum=1, maximum=1_000_000
    )
    datum: Floats = parameter(
        (), "Latitude, longitude and altitude of the origin; unset, the first fix."
    )
    storage_interval: float = parameter(
        0.0,
        "Seconds between the estimates that `fpfd` stores; 0 stores every step.",
        minimum=0.0,
        maximum=LONGEST,
    )
    min_determinant_ratio: float = parameter(
        1.0,
        "Skip a late scan that would shrink the covariance's determinant by a smaller factor; "
        "1 skips none.",
        minimum=1.0,
    )
    particles: int = parameter(2000, "Particles for each track.", minimum=10, maximum=1_000_000)
    seed: int = parameter(0, "Seed of the particles' random stream.", minimum=0, maximum=2**63)
    resampling: str = parameter(
        "systematic", "How particles are resampled.", choices=("systematic", "residual")
    )
    resample_below: float = parameter(
        0.5,
        "Resample when this share of the particles is effective; 1 resamples every step.",
        minimum=0.0,
        maximum=1.0,
    )
    motion: MotionConfig = field(default_factory=MotionConfig)
    modes: dict[str, ModeConfig] = field(default_factory=dict)
    initial: InitialConfig = field(default_factory=InitialConfig)
    start: StartConfig = field(default_factory=StartConfig)
    confirm: ConfirmConfig = field(default_factory=ConfirmConfig)
    sensors: dict[str, SensorConfig] = field(default_factory=dict)
    fpf: FpfConfig = field(default_factory=FpfConfig)
    fusion: FusionConfig = field(default_factory=FusionConfig)
    selective: SelectiveConfig = field(default_factory=SelectiveConfig)
    columns: dict[str, str] = field(
        default_factory=dict, metadata={"description": "Another log's header for our column."}
    )
    node: NodeConfig = field(default_factory=NodeConfig)
    log: LogConfig = field(default_factory=LogConfig)
    given: dict[str, object] = field(default_factory=dict, compare=False, repr=False)
    """The parameters that were set, by dotted name."""
    life: str | None = parameter(
        None,
        "What confirms and ends tracks under `gnn` and `pda`: a probability, or M of N. Unset, "
        "`count` if `confirm.*` is set, else `existence`.",
        choices=("existence", "count"),
    )
    publish_coast: float | None = parameter(
        None,
        "Seconds for which a track with no detection is still published; it lives on unseen "
        "until `max_coast`.",
        minimum=0.0,
        maximum=1e12,
        live=True,
    )
    classes: dict[str, ClassConfig] = field(default_factory=dict)
    body_frame: str = parameter(
        "",
        "The frame on the target whose position is tracked. A fix from another frame on it has "
        "that offset, turned as tf says at the stamp, taken off.",
    )
    tf_topics: tuple[str, ...] = parameter(
        (),
        "The dynamic and the static tf topic. Unset, `/tf` and `/tf_static`, or in a bag with "
        "several those in the sensors' namespace.",
    )
    publish_tf: bool = parameter(
        False,
        "Publish each track as a transform from `frame`, to `node.child_frame` under `single` "
        "and else to `node.child_frame` + `_` + id.",
    )
    smoothing: SmoothingConfig = field(default_factory=SmoothingConfig)

    @cached_property
    def keeps_existence(self) -> bool:
        """Whether each track has a probability of existing."""
        counts = any(name.startswith("confirm.") for name in self.given)
        life = self.life or ("count" if counts else "existence")
        return self.association in ("gnn", "pda") and life == "existence"

    @cached_property
    def active_modes(self) -> dict[str, ModeConfig]:
        """The filter's modes, sorted by name: `modes` for `imm` and `mmpf`, else `motion`."""
        if self.filter in ("imm", "mmpf"):
            return self.modes
        return {self.motion.model: ModeConfig(model=self.motion.model)}

    @property
    def mode_names(self) -> tuple[str, ...]:
        """Names of the entries of `Track.mode_probabilities`."""
        return tuple(self.active_modes)

    @cached_property
    def state_names(self) -> tuple[str, ...]:
        """Names of the entries of `Track.state`, which all modes share."""
        axes = AXES[: self.motion.dims]
        models = {mode.model for mode in self.active_modes.values()}
        names = [*axes, *(f"v{axis}" for axis in axes)]
        if "ca" in models:
            names += [f"a{axis}" for axis in axes]
        if "ct" in models:
            names.append("turn_rate")
        return tuple(names)
