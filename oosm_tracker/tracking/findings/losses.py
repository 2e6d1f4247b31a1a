"""The findings that a count is enough for: scans dropped, detections refused, tracks lost."""

from typing import NamedTuple

from oosm_tracker.records import Finding

INTENDED = frozenset(
    (
        "discarded",
        "repeat",
        "reset",
        "uninformative",
        "min_determinant_ratio",
        "min_score",
        "too_close",
    )
)
"""Reasons for leaving something out that are no fault."""


class Cure(NamedTuple):
    """The parameter to change and the advice, in which `S.` stands for the sensor's section."""

    parameter: str | None
    advice: str
    least: int = 1
    """How often it has to happen, where a healthy run has it now and then."""


CURES = {
    "max_lag": Cure(
        "max_lag",
        "scans more than max_lag behind the newest are dropped; raise max_lag, or set "
        "S.stamp_offset if its clock is behind",
    ),
    "max_lag_steps": Cure(
        "max_lag_steps",
        "max_lag_steps, not max_lag, limits the history, and late scans are dropped; "
        "raise max_lag_steps",
    ),
    "max_storage_mb": Cure(
        "max_storage_mb",
        "max_storage_mb, not max_lag, limits the history, and late scans are dropped; "
        "raise max_storage_mb",
    ),
    "future_stamp": Cure(
        "S.stamp_offset",
        "its stamps are {ahead:.3f} s ahead of their arrival, and its scans are dropped; "
        "synchronise its clock, check use_sim_time, or lower S.stamp_offset by {ahead:.3f}",
    ),
    "zero_stamp": Cure(
        "S.zero_stamp_is_arrival",
        "scans stamped zero are dropped; stamp them, or set S.zero_stamp_is_arrival",
    ),
    "stamp_jump": Cure(None, "scans stamped far ahead of those around them are dropped"),
    "bad_stamp": Cure(
        None, "scans with stamps beyond the year 2116 are dropped; stamps are in nanoseconds"
    ),
    "before_initial": Cure("initial.stamp", "scans stamped before initial.stamp are dropped"),
    "no_transform": Cure(
        "transform_timeout",
        "scans whose pose tf did not have in time are dropped; publish its transform, or raise "
        "transform_timeout",
    ),
    "no_camera_info": Cure(
        "S.camera_info",
        "detections in an image are dropped without a usable CameraInfo; check S.camera_info, and "
        "calibrate the camera",
    ),
    "overload": Cure(
        "node.max_backlog",
        "scans come faster than they can be used, and are dropped; lower the input rate, max_lag "
        "or particles, choose a cheaper method, or for bursts raise node.max_backlog",
    ),
    "bad_message": Cure(
        "S.measures", "messages that cannot be read are dropped; check them against S.measures"
    ),
    "bad_row": Cure(None, "rows that cannot be read are dropped; check columns.* and log.*"),
    "not_finite": Cure(
        None, "detections with a value that is NaN, infinite or above 1e12 are refused"
    ),
    "out_of_range": Cure(
        None, "readings outside the sensor's limits, or that are no place on Earth, are refused"
    ),
    "no_fix": Cure(None, "readings without a satellite fix are refused"),
    "zero_fix": Cure(
        None,
        "fixes at latitude 0, longitude 0 are refused: a receiver sends that before it has a fix",
    ),
    "bad_score": Cure(None, "detections whose score is not a finite number are refused"),
    "bad_size": Cure(None, "detections with a negative or infinite size are refused"),
    "bad_pose": Cure(
        None, "scans whose sensor pose is not finite, or has a zero quaternion, are dropped"
    ),
    "no_id": Cure("association", "detections without an id are refused under association: id"),
    "no_covariance": Cure("S.std", "detections without a usable covariance are refused; set S.std"),
    "covariance_replaced": Cure(
        "S.use_covariance",
        "a covariance is not symmetric and positive definite, and S.std is used in its place; "
        "if the driver sends placeholders, set S.use_covariance to false",
    ),
    "max_detections": Cure(
        "max_detections", "scans with more than max_detections detections are dropped"
    ),
    "max_tracks": Cure(
        "max_tracks", "max_tracks is reached, and its detections start no more tracks"
    ),
    "no_history": Cure(
        "method",
        "late scans from before their track began are dropped; method: replay uses them",
        least=20,
    ),
    "failed_update": Cure(
        "method",
        "an update gave no valid covariance and was undone; if this recurs, use method: replay",
    ),
    "weights_collapsed": Cure(
        "method",
        "late scans that would leave too few particles are dropped; method: garp and the "
        "selective methods use them",
    ),
    "interval_closed": Cure(
        "fusion.wait",
        "scans came after their fusion interval had closed; raise fusion.wait, or look for a "
        "node that stalls",
    ),
    "restarted": Cure(
        "motion.q",
        "a track expired or was lost, and started again from the measurements; if the target "
        "was there all along, raise motion.q or max_coast",
    ),
    "recovered": Cure(
        "particles",
        "the particles' weights vanished, and the cloud was rebuilt; if this recurs, raise "
        "particles or motion.q",
    ),
}


def cure_of(cause: str) -> Cure:
    """Return the cure of a cause, which may be one that a caller of `Tracker.drop` made up."""
    escaped = cause.replace("{", "{{").replace("}", "}}")
    return CURES.get(cause) or Cure(None, f"scans are dropped as {escaped}")


def about(sensor: str, cause: str, parameter: str | None, text: str) -> Finding:
    """Return a finding about a sensor, with `S.` in the parameter and the text spelt out."""
    section = f"sensors.{sensor}."
    return Finding(
        sensor,
        cause,
        parameter and parameter.replace("S.", section),
        f"sensor {sensor}: {text.replace(' S.', ' ' + section)}",
    )
