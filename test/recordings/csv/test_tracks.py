import csv
import io
import math

import numpy as np

from oosm_tracker import load_config
from oosm_tracker.recordings.csv.tracks import TracksWriter, object_columns
from oosm_tracker.records import SECOND, Track, TrackedObject

TRACK = Track("1", 2 * SECOND, np.array([1.0, 2.0]), np.eye(2), np.ones(1), False, 0)
SENSOR = {"sensors.a.measures": ["x", "y"]}


def written(columns, objects, **options):
    writer = TracksWriter(file := io.StringIO(), ("x", "vx"), columns, **options)
    writer.write_objects(3 * SECOND, objects)
    return list(csv.reader(io.StringIO(file.getvalue())))


def test_columns_are_those_that_the_configuration_and_the_input_give_a_meaning():
    assert object_columns(load_config(SENSOR), ()) == ()
    assert object_columns(load_config(SENSOR | {"association": "gnn", "life": "count"}), ()) == ()
    many = load_config(SENSOR | {"association": "gnn"})
    assert object_columns(many, {"heading", "score", "class"}) == ("existence", "class", "heading")


def test_a_class_stays_text_and_an_unknown_number_is_nan():
    columns = "existence", "class", "length", "height", "heading"
    known = TrackedObject(TRACK, np.float64(0.75), '=a,"b"', (4.5, 2.0, math.nan), 0.0)
    header, first, second = written(columns, [known, TrackedObject(TRACK, 1.0, "", None, None)])
    assert header[-6:] == ["cov_vx_vx", *columns]
    assert first[-5:] == ["0.75", '\'=a,"b"', "4.5", "nan", "0.0"]
    assert second[-5:] == ["1.0", "", "nan", "nan", "nan"]


def test_the_arrival_can_be_left_out():
    objects = [TrackedObject(TRACK, 1.0, "", None, None)]
    whole, short = written((), objects), written((), objects, has_arrival=False)
    assert whole[1][0] == "3.000000000"
    assert short == [row[1:] for row in whole]
