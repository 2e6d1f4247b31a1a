"""Logs as people save them, bad rows, and files made of anything at all."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oosm_tracker import InputError, Scan, load_config
from oosm_tracker.recordings.recording import open_recording
from scenes import XY

CLEAN = """\
stamp,sensor,x,y
1710505800.25,a,1.5,-2.25
1710505800.5,b,1234.5,0.125
1710505801,a,0.001,3
"""
EXPECTED = [
    ("a", 1710505800_250000000, [1.5, -2.25]),
    ("b", 1710505800_500000000, [1234.5, 0.125]),
    ("a", 1710505801_000000000, [0.001, 3.0]),
]


def dated(layout):
    lines = CLEAN.splitlines()
    for k, seconds in enumerate(("00.25", "00.5", "01"), 1):
        lines[k] = layout.format(seconds) + lines[k][lines[k].index(",") :]
    return "\n".join(lines)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("log") / "log.csv"

    def events(content, parameters=None):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        config = load_config({"sensors": {"a": XY, "b": XY}}, overrides=parameters)
        recording = open_recording(path, config)
        return [e for batch in recording.batches() for e in batch.events], recording.summary()

    return events


def plain(events):
    return [(e.sensor, e.stamp_ns, np.ravel(e.values).tolist()) for e in events if type(e) is Scan]


FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "legacy title": f"Meßwerte März\n\n{CLEAN}".encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", " , "),
    "header": CLEAN.replace("stamp,sensor,x,y", " Stamp (s),SENSOR,X [m], y"),
    "blank rows": CLEAN.replace("\n", "\n\n,,,\n# note\n"),
    "quotes": CLEAN.replace("1234.5", '"1,234.5"').replace(",a,", ',"a",'),
    "exponents": CLEAN.replace("0.001", "1E-03").replace("-2.25", "\u22122.25"),
    "iso": dated("2024-03-15T12:30:{}Z"),
    "zone": dated("2024-03-15 14:30:{}+02:00"),
    "us date": dated("3/15/2024 12:30:{} PM"),
    "european date": dated("15.03.2024 12:30:{}"),
    "named month": dated("15 Mar 2024 12:30:{}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_everyday_forms_give_the_clean_result(read, form):
    events, summary = read(FORMS[form])
    assert (plain(events), summary["bad_rows"]) == (EXPECTED, 0)


@pytest.mark.parametrize(
    ("content", "parameter", "value"),
    [
        (dated("01/02/2024 12:30:{}"), "log.date_order", "dmy"),
        ("stamp;sensor;x;y\n1;a;1,234;2\n", "log.decimal", "comma"),
        ("stamp,sensor,x,y,id\n1,a,1,2,Käfer\n".encode("cp1252"), "log.encoding", "cp1252"),
    ],
)
def test_what_is_ambiguous_names_its_line_and_the_parameter(read, content, parameter, value):
    with pytest.raises(InputError, match=f"line 2: .*{parameter}"):
        read(content)
    assert plain(read(content, {parameter: value})[0])


@pytest.mark.parametrize(
    "row", ["x,a,1,2", "1710505800.3,a,1", "1710505800.3,a,1,2,3", '1,a,1"5,2']
)
def test_a_bad_row_is_counted_with_its_line(read, row):
    header, first, *rest = CLEAN.splitlines()
    events, summary = read("\n".join([header, first, row, *rest]))
    assert plain(events) == EXPECTED
    assert [event[:2] for event in events if type(event) is not Scan] == [("a", "bad_row")]
    assert [bad["line"] for bad in summary["first_bad_rows"]] == [3]


def test_rows_make_scans_in_arrival_order(read):
    rows = "2,9,b,5,6\n1,8,a,1,2\n1,8,a,3,4\n3,10,a,,\n"
    scans = plain(read(f"stamp,arrival,sensor,x,y\n{rows}")[0])
    assert [(name, values) for name, _, values in scans] == [
        ("a", [1, 2, 3, 4]),
        ("b", [5, 6]),
        ("a", []),
    ]


def test_a_detectors_columns_reach_the_scan(read):
    header = "stamp,sensor,x,y,score,class,length,width,heading\n"
    rows = "1,a,1,2,0.9,Car,4,2,0.5\n1,a,3,4,high,,-1,,\n1,a,,,,,,,\n2,b,5,6,,,,,\n"
    first, second = read(header + rows)[0]
    np.testing.assert_equal(first.scores, [0.9, np.nan])
    np.testing.assert_equal(first.boxes, [[4, 2, np.nan, 0.5], [-1, np.nan, np.nan, np.nan]])
    assert first.classes == ["Car", ""]
    assert (second.scores, second.classes, second.boxes) == (None, None, None)


@pytest.mark.parametrize(
    ("headers", "cells", "parameters"),
    [
        ("score", "good", {}),
        ("score,score", "1,2", {}),
        ("length", "-1", {}),
        ("heading", "270", {}),
        ("score", "3", {"columns.score": ""}),
        ("height", "3", {"columns.std_x": "height"}),
    ],
)
def test_a_column_that_means_something_else_is_left_alone(read, headers, cells, parameters):
    [scan] = read(f"stamp,sensor,x,y,{headers}\n1,a,1,2,{cells}\n", parameters)[0]
    assert (scan.values, scan.scores, scan.boxes) == ([1, 2], None, None)


def test_an_endless_line_is_refused(read):
    with pytest.raises(InputError, match="line 5: a line may have 65536 characters"):
        read(CLEAN + "1" * 100_000)


CELLS = st.sampled_from(
    ["", "a", "b", "1", "1.5", "nan", "1e400", "-0", '"', "٣", "²", "1:2", "1/2/03"]
)
HEADER = "stamp,arrival,sensor,x,y,id,std_x,sensor_x,sensor_yaw,score,class,width\n"
DAMAGED = st.builds(
    lambda text, at, junk: text[:at] + junk + text[at + 1 :],
    st.sampled_from([f if isinstance(f, bytes) else f.encode() for f in FORMS.values()]),
    st.integers(0, 150),
    st.binary(max_size=4),
)
TABLES = st.lists(st.lists(CELLS | st.text(max_size=5), max_size=13).map(",".join), max_size=6)


@settings(max_examples=600)
@given(st.binary() | DAMAGED | TABLES.map(lambda rows: HEADER + "\n".join(rows)))
def test_any_file_gives_scans_or_our_own_error(read, content):
    try:
        fine = all(event.sensor in "ab" for event in read(content)[0] if hasattr(event, "sensor"))
    except InputError as error:
        fine = "log.csv" in str(error)
    assert fine
