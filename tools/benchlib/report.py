"""Tables of figures and their targets."""

import sys
from dataclasses import dataclass, field

MIB = 2**20


def notice(text: str) -> None:
    print(f"bench: {text}", file=sys.stderr, flush=True)


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


@dataclass
class Table:
    title: str
    rows: list[tuple[str, str, str, str]] = field(default_factory=list)
    missed: int = 0

    def add(
        self, figure: str, value: float, *, at_least: float | None = None, at_most: float | None = None
    ) -> None:
        target, met = "", True
        if at_least is not None:
            target, met = f">= {number(at_least)}", value >= at_least
        elif at_most is not None:
            target, met = f"<= {number(at_most)}", value <= at_most
        self.missed += not met
        self.rows.append((figure, number(value), target, target and ("met" if met else "MISSED")))

    def __str__(self) -> str:
        if not self.rows:
            return self.title
        rows = [("figure", "value", "target", ""), *self.rows]
        width = max(len(row[0]) for row in rows)
        lines = (
            f"  {figure:<{width}}  {value:>11}  {target:<9} {verdict}".rstrip()
            for figure, value, target, verdict in rows
        )
        targets = sum(1 for row in self.rows if row[2])
        summary = f"{targets - self.missed} of {targets} targets met" if targets else "no targets to meet"
        return "\n".join([self.title, *lines, f"  {summary}"])
