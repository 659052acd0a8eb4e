"""The rules that keep the tree as the docs describe it."""

import ast
import functools
import re
import tracemalloc
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

from helpers import Probed, firmware_module

ROOT = Path(__file__).parent.parent
# From the bottom up. A part may import those before it.
LAYERS = {
    "evencell": "states margins config timing pack gauge safety drivers monitor charge stages "
    "charger unattended supervisor operator app bare",
    "host_sim": "errors paths analysis terminal manual loader inputs sizing plants stubs engines "
    "report rigs run new stress bench logs fitting live mqtt device measuring parser cli",
}
NOT_CIRCUIT = ("rig", "average", "figures", "plots", "traits", "design")


def sources():
    return {
        ".".join(path.relative_to(root).with_suffix("").parts).removesuffix(".__init__"): (
            path.read_text("utf-8")
        )
        for root, package in ((ROOT / "firmware", "evencell"), (ROOT, "host_sim"))
        for path in (root / package).rglob("*.py")
    }


@functools.cache
def imports_in(text):
    return [
        node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Import | ast.ImportFrom)
    ]


def imports_of(sources):
    """What each module imports at any depth, for typing too."""
    graph = {name: set() for name in sources}
    for name, text in sources.items():
        for node in imports_in(text):
            if isinstance(node, ast.Import):
                graph[name] |= {alias.name for alias in node.names}
            else:
                assert not node.level, f"{name} has a relative import"
                named = (f"{node.module}.{alias.name}" for alias in node.names)
                graph[name] |= {each if each in sources else node.module for each in named}
    # The firmware imports a stage by its name, and the simulator a rig.
    for finder, pattern in (
        ("evencell.stages", r"evencell\.stages\.\w+\.rules"),
        ("evencell.supervisor", r"evencell\.stages\.\w+\.stage"),
        ("host_sim.rigs.registry", r"host_sim\.rigs\.\w+\.(rig|plots)"),
    ):
        graph[finder] |= {name for name in sources if re.fullmatch(pattern, name)}
    return graph


def height(module):
    package, *parts = module.split(".")
    return LAYERS[package].split().index(parts[0]) if parts else 99


def stage_of(module):
    match = re.match(r"(evencell\.stages|host_sim\.rigs)\.(\w+)\.", module)
    return match and match[2]


def is_circuit(module):
    in_a_rig = module.startswith("host_sim.") and stage_of(module)
    return module.startswith("host_sim.plants") or (
        in_a_rig and module.split(".")[-1] not in NOT_CIRCUIT
    )


def breaches(sources):
    graph = imports_of(sources)
    for module, imported in graph.items():
        for other in imported:
            if other.split(".")[0] not in LAYERS:
                continue
            if other.split(".")[0] != module.split(".")[0] or height(other) > height(module):
                yield f"{module} is below {other}"
            elif stage_of(module) and stage_of(other) not in (None, stage_of(module)):
                yield f"{module} reaches into {other}"
            elif is_circuit(module) and not (
                is_circuit(other) or other.split(".")[1] in ("errors", "inputs")
            ):
                yield f"the circuit in {module} imports {other}"
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        yield f"a circle: {error.args[1]}"


def test_imports_run_down_the_layers_and_never_in_a_circle():
    assert list(breaches(sources())) == []


@pytest.mark.parametrize(
    ("module", "line", "words"),
    [
        ("evencell.drivers.relay", "from evencell import supervisor", "is below"),
        ("evencell.pack", "import host_sim.errors", "is below"),
        ("evencell.config.schema", "from evencell.config.board import check", "a circle"),
        ("evencell.stages.npc.line", "from evencell.stages.shunt import plan", "reaches into"),
        ("host_sim.rigs.npc.bridge", "from host_sim.loader import Firmware", "the circuit"),
        ("host_sim.rigs.npc.bridge", "from host_sim.stubs import chip", "the circuit"),
    ],
)
def test_a_wrong_import_is_found_inside_a_function(module, line, words):
    spoiled = sources()
    spoiled[module] += f"\ndef late():\n    if True:\n        {line}\n"
    assert [breach for breach in breaches(spoiled) if words in breach]


def test_only_its_own_folder_knows_a_stage_by_name():
    stages = firmware_module("stages").NAMES
    shared = ("host_sim.inputs", "host_sim.new", "host_sim.sizing")
    assert [
        (name, node.value)
        for name, text in sources().items()
        if name.startswith(shared)
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Constant) and node.value in stages
    ] == []


def test_the_docs_hold_the_fault_table():
    page = (ROOT / "docs/safety.md").read_text()
    words = firmware_module("safety.remedies").WORDS
    for name, (grade, delay_ms) in firmware_module("safety.faults").TABLE.items():
        condition, advice = words[name]
        word = ("Hazard", "Damage", "Limit", "Absent")[grade]
        assert f"| `{name}` | {word} | {condition} | {delay_ms} | {advice} |" in page


def test_the_readme_lists_every_page():
    table = (ROOT / "README.md").read_text("utf-8").partition("| Page |")[2]
    pages = [f"(docs/{path.name})" for path in (ROOT / "docs").glob("*.md")]
    assert [page for page in pages if page not in table] == []


@pytest.mark.long
def test_a_long_run_needs_no_more_memory_than_a_short_one():
    with Probed(settings={"autostart": True}) as bench:
        tracemalloc.start()
        try:
            bench.wait(200)
            before = tracemalloc.get_traced_memory()[0]
            bench.wait(400)
            growth = tracemalloc.get_traced_memory()[0] - before
        finally:
            tracemalloc.stop()
    assert growth < 150_000  # the caches and the noise buffers; 8000 ticks would leave more
