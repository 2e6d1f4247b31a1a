"""Read a ROS 2 parameter file into flat dotted names."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import yaml

from oosm_tracker.config.dumps import unset_old_defaults
from oosm_tracker.config.encoding import UNDECODED, detect_encoding
from oosm_tracker.errors import ConfigError

MAX_FILE_BYTES = 256 * 1024
MAX_DEPTH = 16
MAX_VALUES = 50_000  # counted with aliases expanded

_SECTION = "ros__parameters"
_UNKNOWN_CHARACTER = "\ufffd"
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,30})")
_REAL = re.compile(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[0-9]+(?=[eE]))([eE][-+]?[0-9]+)?")
_WORDS: dict[str, object] = {
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **{f"{sign}.inf": float(f"{sign}inf") for sign in ("", "+", "-")},
    ".nan": float("nan"),
}


class ParameterFile(dict[str, object]):
    """Values by dotted name; `lines` holds the line that set each."""

    def __init__(self) -> None:
        super().__init__()
        self.lines: dict[str, int] = {}


class _Leaf(NamedTuple):
    keys: tuple[str, ...]
    node: yaml.Node
    line: int
    inherited: bool  # through a `<<` merge key, so that it may be overridden


class _LineError(Exception):
    def __init__(self, line: int, problem: str) -> None:
        super().__init__(problem)
        self.line = line


def read_parameters(path: str | Path, node: str = "oosm_tracker") -> ParameterFile:
    """Return the parameters that a file gives to `node`.

    Wildcard sections apply first, then the node's own. Where no section has the node's name, the
    only one that declares sensors is taken for it. A file may also leave out `ros__parameters`.
    A `null`, which `ros2 param dump` writes, leaves a parameter unset.
    """
    try:
        with Path(path).open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise ConfigError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > MAX_FILE_BYTES:
        raise ConfigError(f"{path}: a parameter file may have {MAX_FILE_BYTES // 1024} KiB at most")
    try:
        root = _compose(_decode(data))
        if not isinstance(root, yaml.MappingNode):
            raise _LineError(1, "expected parameters, as `name: value` lines")
        parameters = ParameterFile()
        for section in _sections_for(node, _leaves(root)):
            _read_section(section, parameters)
    except _LineError as error:
        raise ConfigError(f"{path}, line {error.line}: {error}") from None
    unset_old_defaults(parameters)
    return parameters


def parse_value(text: str) -> object:
    """Return the value that `text` would have in a parameter file."""
    try:
        node = _compose(text)
        return "" if node is None else _value(node)
    except _LineError as error:
        raise ConfigError(f"cannot read the value {text!r}: {error}") from None


def _decode(data: bytes) -> str:
    encoding = detect_encoding(data[:512])
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8-sig" else "replace")
    text = UNDECODED.sub(_UNKNOWN_CHARACTER, text).rstrip("\x1a\0")
    return text.replace("\u00a0", " ")  # indentation pasted from a web page


def _compose(text: str) -> yaml.Node | None:
    """Parse to nodes, which keep lines and repeated keys, and leave aliases unexpanded."""
    try:
        depth = 0
        for event in yaml.parse(text, yaml.SafeLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            if depth > MAX_DEPTH:
                raise _LineError(_line(event), f"nested more than {MAX_DEPTH} deep")
        documents = [node for node in yaml.compose_all(text, yaml.SafeLoader) if node.value != ""]
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        problem = " ".join(filter(None, (error.context, error.problem)))
        if "'\\t'" in problem:
            problem = "YAML does not allow a tab here: use spaces"
        raise _LineError(mark.line + 1 if mark else 1, problem) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise _LineError(line, f"character {error.character:#x} is not text") from None
    except (ValueError, OverflowError) as error:  # an escape such as "\UFFFFFFFF"
        raise _LineError(1, f"not valid YAML: {error}") from None
    if len(documents) > 1:
        raise _LineError(_line(documents[1]), "a second YAML document starts here: keep one")
    return documents[0] if documents else None


def _line(item: yaml.Node | yaml.Event) -> int:
    return int(item.start_mark.line) + 1 if item.start_mark else 1


def _leaves(root: yaml.MappingNode) -> list[_Leaf]:
    budget = MAX_VALUES

    def walk(leaf: _Leaf, depth: int) -> Iterator[_Leaf]:
        nonlocal budget
        budget -= 1 + (len(leaf.node.value) if isinstance(leaf.node, yaml.SequenceNode) else 0)
        if budget < 0:
            raise _LineError(leaf.line, f"more than {MAX_VALUES} values, with aliases expanded")
        if depth > MAX_DEPTH:
            raise _LineError(leaf.line, f"nested more than {MAX_DEPTH} deep")
        if not isinstance(leaf.node, yaml.MappingNode):
            yield leaf
            return
        for key, value in leaf.node.value:
            if not isinstance(key, yaml.ScalarNode):
                raise _LineError(_line(key), "a name must be plain text")
            if key.value == "<<":
                for base in value.value if isinstance(value, yaml.SequenceNode) else [value]:
                    yield from walk(_Leaf(leaf.keys, base, _line(key), True), depth + 1)
            else:
                keys = (*leaf.keys, _text(key))
                yield from walk(_Leaf(keys, value, _line(key), leaf.inherited), depth + 1)

    return list(walk(_Leaf((), root, 1, False), 0))


def _sections_for(node: str, leaves: list[_Leaf]) -> list[list[_Leaf]]:
    """Return the sections that apply to `node`, the most specific last."""
    if not any(_SECTION in leaf.keys for leaf in leaves):
        for leaf in leaves:
            if leaf.keys and (leaf.keys[0].startswith("/") or leaf.keys[0] == node):
                problem = f"expected `{_SECTION}:` (two underscores) under `{leaf.keys[0]}:`"
                raise _LineError(leaf.line, problem)
        return [leaves]
    sections: dict[str, list[_Leaf]] = {}
    for leaf in leaves:
        if _SECTION not in leaf.keys[:-1]:
            problem = f"{'.'.join(leaf.keys)} is not under `{_SECTION}:`; check its indentation"
            raise _LineError(leaf.line, problem)
        split = leaf.keys.index(_SECTION)
        name = "/".join(key.strip("/") for key in leaf.keys[:split]) or "**"
        sections.setdefault(name, []).append(leaf._replace(keys=leaf.keys[split + 1 :]))

    def has_sensors(name: str) -> bool:
        return any(leaf.keys[0].partition(".")[0] == "sensors" for leaf in sections[name])

    wild = [name for name in sections if name.endswith("*")]
    named = [name for name in sections if name not in wild]
    own = [name for name in named if name.rpartition("/")[2] == node]
    if not own and not any(map(has_sensors, wild)):
        own = [name for name in named if has_sensors(name)] or ([] if wild else named)
    if len(own) > 1:
        problem = f"cannot tell which of the nodes {', '.join(own)} is meant: keep one"
        raise _LineError(sections[own[1]][0].line, problem)
    return [sections[name] for name in wild + own]


def _read_section(section: list[_Leaf], parameters: ParameterFile) -> None:
    seen: set[str] = set()
    for leaf in sorted(section, key=lambda leaf: leaf.inherited):
        name = ".".join(leaf.keys)
        is_null = isinstance(leaf.node, yaml.ScalarNode) and leaf.node.tag.endswith(":null")
        if is_null and not leaf.node.value:
            raise _LineError(leaf.line, f"{name} has no value")
        value = None if is_null else _value(leaf.node)
        if name not in seen:
            seen.add(name)
            parameters[name], parameters.lines[name] = value, leaf.line
        elif not leaf.inherited and value != parameters[name]:
            problem = f"{name} is already set, to another value, on line {parameters.lines[name]}"
            raise _LineError(leaf.line, problem)


def _value(node: yaml.Node) -> object:
    if isinstance(node, yaml.SequenceNode):
        return [_scalar(item) for item in node.value]
    return _scalar(node)


def _scalar(node: yaml.Node) -> object:
    """Convert without YAML 1.1's surprises: `1e-3` is a number; `010` and `1:30` stay text."""
    if not isinstance(node, yaml.ScalarNode):
        raise _LineError(_line(node), "expected a number, text, or a flat list of those")
    text = _text(node)
    if node.style is not None:
        return text
    if text[:1] in ("\u201c", "\u2018"):
        raise _LineError(_line(node), f"{text} has typographic quotes: use straight ones")
    if _INTEGER.fullmatch(text):
        return int(text)
    if _REAL.fullmatch(text):
        return float(text)
    return _WORDS.get(text.lower(), text)


def _text(node: yaml.ScalarNode) -> str:
    if _UNKNOWN_CHARACTER in node.value:
        raise _LineError(_line(node), f"{node.value!r} is not UTF-8: save the file as UTF-8")
    return str(node.value)
