"""Parameter files: as people save them, with their mistakes, and made of anything at all."""

from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from oosm_tracker import ConfigError, Tracker, load_config
from oosm_tracker.config.declaration import declared
from scenes import MODES, XY, assert_sound, feed, scans_of

ROOT = Path(__file__).parents[2]
CLEAN = """\
/**:
  ros__parameters:
    frame: straße  # é
    max_lag: 30.0
    motion: {q: 0.001}
    sensors:
      lidar: {measures: [x, y], std: [0.1, 0.1]}
"""


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("config") / "config.yaml"

    def read(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config(path, **options)

    return read


def test_the_defaults_are_those_of_the_interface():
    c = load_config({"sensors.a": XY})
    assert (c.frame, c.filter, c.method, c.association) == ("map", "kf", "replay", "single")
    assert (c.max_lag, c.max_lag_steps, c.max_storage_mb) == (1.5, 2000, 64.0)
    assert (c.max_coast, c.gate, c.publish_rate) == (5.0, 0.999, 20.0)


@pytest.mark.parametrize(
    "path", [*ROOT.glob("config/*.yaml"), *ROOT.glob("examples/*.yaml")], ids=str
)
def test_every_shipped_file_loads(path):
    assert load_config(path).sensors


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-32")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("  ", "\u00a0\u00a0"),
        CLEAN.replace("30.0", "30").replace("0.001", "'1e-3'"),
        CLEAN.replace("0.001", "1e-3").replace("/**", "oosm_tracker"),
        CLEAN.replace("motion: {q: 0.001}", "motion.q: 0.001"),
        f"---\n{CLEAN}other_node:\n  ros__parameters: {{speed: 1}}\n",
        CLEAN.encode().replace("é".encode(), b"\xe9"),
    ],
    ids=range(11),
)
def test_everyday_forms_give_the_clean_result(load, content):
    assert load(content) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("max_lag", "max_lga", "line 4: max_lga: no such parameter; did you mean max_lag"),
        ("30.0", "-1", "line 4: max_lag: -1 is below the minimum"),
        ("30.0", "1,5", "line 4: max_lag: expected a finite number"),
        ("    max_lag", "\tmax_lag", "line 4: YAML does not allow a tab"),
        ("motion: {q: 0.001}", "max_lag: 2", "line 5: max_lag is already set"),
        ("[0.1, 0.1]", "[0.1]", "line 7: sensors.lidar.std: expected 2 values"),
        ("[x, y]", "[x, z]", "z needs motion.dims of 3"),
        ("ros__", "ros_", "two underscores"),
        ("30.0", "[" * 50, "nested more than"),
        ("# é", "#" * 300_000, "256 KiB at most"),
        ("max_lag: 30.0", "particles: 1e9", "above the maximum"),
    ],
    ids=range(11),
)
def test_a_mistake_is_named_with_its_place(load, old, new, words):
    with pytest.raises(ConfigError, match=words):
        load(CLEAN.replace(old, new))


def test_a_legacy_code_page_in_a_value_is_not_guessed(load):
    with pytest.raises(ConfigError, match=r"line 3: .* not UTF-8"):
        load(CLEAN.encode("cp1252"))


def test_aliases_and_sensors_have_limits(load):
    bomb = "a0: &a0 {p: 1, q: 1}\n" + "".join(
        f"a{k}: &a{k} {{{', '.join(f'n{j}: *a{k - 1}' for j in range(9))}}}\n" for k in range(1, 12)
    )
    with pytest.raises(ConfigError, match="with aliases expanded"):
        load(bomb)
    with pytest.raises(ConfigError, match="1 to 256"):
        load_config({f"sensors.s{k}": XY for k in range(257)})


@settings(max_examples=300)
@given(
    st.integers(0, len(CLEAN)),
    st.integers(0, 20),
    st.binary(max_size=8) | st.text("[]{}:,&*!|>'\"\\\n -?<", max_size=8),
)
def test_any_damage_gives_a_config_or_our_own_error(load, start, length, junk):
    data, junk = CLEAN.encode(), junk if isinstance(junk, bytes) else junk.encode()
    try:
        sensors = load(data[:start] + junk + data[start + length :]).sensors
    except ConfigError as error:
        sensors = "config.yaml" in str(error)
    assert sensors


BASE = {"sensors.a": XY, "modes": MODES, "particles": 50}
NAMES = [name for name, _, _ in declared(load_config(BASE)) if name != "particles"]
ANYTHING = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=4) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=4,
)


@settings(max_examples=500)
@given(st.sampled_from(["kf", "imm", "pf"]), st.sampled_from(NAMES), ANYTHING)
def test_any_value_is_refused_or_gives_a_sound_tracker(filter_name, name, value):
    with suppress(ConfigError):
        made = Tracker(load_config(BASE | {"filter": filter_name}, overrides={name: value}))
        feed(made, scans_of(load_config(BASE), [1.0, 1.2, 1.1]))
        assert made.statistics["a"].received == 3
        assert_sound(made)
