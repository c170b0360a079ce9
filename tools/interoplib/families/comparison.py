"""Compares routes field by field, and refuses to pass a field that was never compared."""

import json
from collections.abc import Iterable
from typing import Any

from ..check import Failure, require_equal
from ..collector import Row

# The values at each path, such as `segment_lists.segments.label`, in order.
Leaves = dict[str, list[Any]]


def leaves(value: Any, path: str = "") -> Leaves:
    if not isinstance(value, dict | list):
        return {} if value is None else {path: [value]}
    found: Leaves = {}
    for name, child in value.items() if isinstance(value, dict) else (("", item) for item in value):
        for own, values in leaves(child, f"{path}.{name}".strip(".")).items():
            found.setdefault(own, []).extend(values)
    return found


def detail(row: Row) -> Leaves:
    return leaves(json.loads(row["nlri_detail"] or "{}"))


class Comparison:
    def __init__(self, other: str) -> None:
        self._other = other
        self._ours: list[str] = []
        self._theirs: list[str] = []
        self._fields: set[str] = set()
        self._routes: set[str] = set()
        self._values = 0

    def add(self, route: str, field: str, ours: list[Any], theirs: list[Any]) -> None:
        """A field that only one side has is a difference."""
        if ours or theirs:
            self._ours.append(f"{route}: {field} {list(map(str, ours))}")
            self._theirs.append(f"{route}: {field} {list(map(str, theirs))}")
            self._fields.add(field)
            self._routes.add(route)
            self._values += len(ours)

    def conclude(self, fields: Iterable[str], routes: int) -> str:
        require_equal(self._ours, self._theirs, self._other)
        if unseen := set(fields) - self._fields:
            raise Failure(f"no route had {', '.join(sorted(unseen))}")
        if len(self._routes) != routes:
            raise Failure(f"{len(self._routes)} routes were compared, not {routes}")
        return f"{self._values} values of {len(self._fields)} fields in {routes} routes"
