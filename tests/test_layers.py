"""Imports point down the list in docs/architecture.md, and form no circle."""

import ast
import graphlib

from tests.helpers import ROOT

# From the top down. What stands together may import each other, but not in a circle.
LAYERS = [
    {"__main__", "cli", "api"},
    {"commands"},
    {"analysis"},
    {"deploy"},
    {"experiments"},
    {"config"},
    {"adapters"},
    {"reports"},
    {"runs"},
    {"agents"},
    {"envs"},
    {"grid"},
    {"core"},
    {"physics"},
    {"series"},
    {
        "__init__",
        "errors",
        "fingerprint",
        "interrupts",
        "jit",
        "mappings",
        "paths",
        "phrases",
        "plugins",
        "schema",
        "threads",
    },
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names}


def import_graph(package):
    """For each module, such as "envs.dairy.step", the package's modules that it imports."""
    paths = {
        ".".join(path.relative_to(package).with_suffix("").parts): path for path in package.rglob("*.py")
    }

    def module_of(dotted):
        top, *parts = dotted.split(".")
        candidates = (".".join(parts), ".".join([*parts, "__init__"]))
        return next((name for name in candidates if top == "energyrl_cli" and name in paths), None)

    graph = {}
    for module, path in paths.items():
        imported = set()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {module_of(alias.name) for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{module} has a relative import"
                imported |= {
                    module_of(f"{node.module}.{a.name}") or module_of(node.module) for a in node.names
                }
        graph[module] = imported - {None}
    return graph


GRAPH = import_graph(ROOT / "energyrl_cli")
EDGES = [(module.split("."), used.split(".")) for module, imported in GRAPH.items() for used in imported]


def test_the_graph_holds_imports_inside_functions():
    assert "agents.deep.ppo" in GRAPH["agents.deep.agents"]


def test_imports_point_down():
    assert not [(user, used) for user, used in EDGES if DEPTH[used[0]] < DEPTH[user[0]]]


def test_there_is_no_circle():
    assert len(list(graphlib.TopologicalSorter(GRAPH).static_order())) == len(GRAPH)


def test_no_agent_or_other_system_imports_a_system_but_the_site():
    for user, used in EDGES:
        if used[0] == "envs" and len(used) > 2 and used[1] != "site":
            assert user[:2] == used[:2], f"{user} imports {used}"


def test_only_the_battery_is_known_outside_its_own_folder():
    for user, used in EDGES:
        if used[:3] == ["envs", "site", "devices"] and len(used) > 4 and used[3] != "battery":
            assert user[:4] == used[:4] or user[:2] == ["envs", used[3]], f"{user} imports {used}"
