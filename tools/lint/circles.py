"""Finds circles among the modules of a crate."""

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .modules import Mention, Module
from .reader import read_crate
from .resolver import Resolver


@dataclass(frozen=True)
class Edge:
    """Says that `user` uses `used`. Each is a child of `parent` with its subtree, or `parent`'s own items."""

    parent: Module
    user: Module
    used: Module

    def label(self, module: Module) -> str:
        return f"{module} (own items)" if module is self.parent else str(module)


def check(root_file: Path) -> list[str]:
    """Returns a message for each circle in the crate whose `lib.rs` or `main.rs` is `root_file`."""
    evidence = find_edges(read_crate(root_file))
    circles = {frozenset(circle): circle for circle in shortest_circles(list(evidence))}
    return [describe(root_file, circle, evidence) for circle in circles.values()]


def find_edges(root: Module) -> dict[Edge, Mention]:
    """Returns every edge, with the first path that causes it."""
    resolver = Resolver(root)
    evidence: dict[Edge, Mention] = {}
    for module in root.subtree():
        for mention in module.mentions:
            for namespace in mention.namespaces:
                found = resolver.resolve(module, mention.path, namespace)
                if found and not found.is_module and found.module is not module:
                    evidence.setdefault(edge_between(module, found.module), mention)
    return evidence


def edge_between(user: Module, used: Module) -> Edge:
    """Moves a use up the tree, to the level at which the two modules part."""
    parent = [module for module in user.lineage() if module in used.lineage()][-1]

    def branch(module: Module) -> Module:
        return next((ancestor for ancestor in module.lineage() if ancestor.parent is parent), parent)

    return Edge(parent, branch(user), branch(used))


def shortest_circles(edges: list[Edge]) -> Iterator[list[Edge]]:
    """Yields the shortest circle through each edge that lies on one."""
    outgoing: defaultdict[tuple[Module, Module], list[Edge]] = defaultdict(list)
    for edge in edges:
        outgoing[edge.parent, edge.user].append(edge)
    for first in edges:
        routes = deque([[first]])
        reached = {first.used}
        while routes:
            route = routes.popleft()
            if route[-1].used is first.user:
                yield route
                break
            for edge in outgoing[first.parent, route[-1].used]:
                if edge.used not in reached:
                    reached.add(edge.used)
                    routes.append([*route, edge])


def describe(root_file: Path, circle: list[Edge], evidence: dict[Edge, Mention]) -> str:
    names = [edge.label(edge.user) for edge in [*circle, circle[0]]]
    lines = [f"{root_file}: modules form a circle: {' -> '.join(names)}"]
    for edge in circle:
        mention = evidence[edge]
        path = "::".join(mention.path)
        lines.append(f"    {mention.location}: {edge.label(edge.user)} uses {edge.label(edge.used)} through `{path}`")
    return "\n".join(lines)
