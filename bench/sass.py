"""Counts the instructions that a thread executes, from a kernel's disassembly."""

import re
from collections import deque
from dataclasses import dataclass


@dataclass
class Instruction:
    opcode: str
    is_conditional: bool
    target: str | None


class Code:
    def __init__(self, disassembly: str) -> None:
        self.instructions: list[Instruction] = []
        self._labels: dict[str | None, int] = {}
        for line in disassembly.splitlines():
            if label := re.match(r"(\.L_\w+):", line):
                self._labels[label[1]] = len(self.instructions)
            elif found := re.match(r"\s+/\*[0-9a-f]+\*/\s+(@\S+ )?\s*([A-Z][\w.]*)(.*)", line):
                target = re.search(r"`\((\.L_\w+)\)", found[3]) if "BRA" in found[2] else None
                has_test = bool(found[1]) or bool(target and re.search(r"P\d", found[3]))
                self.instructions.append(Instruction(found[2], has_test, target and target[1]))

    def places(self, pattern: str, within: range | None = None) -> list[int]:
        chosen = within or range(len(self.instructions))
        return [at for at in chosen if re.match(pattern, self.instructions[at].opcode)]

    def loops(self) -> list[range]:
        """From a label to the branch back to it, the shortest first."""
        ends = ((self._labels[i.target], at) for at, i in enumerate(self.instructions) if i.target)
        return sorted((range(first, last + 1) for first, last in ends if first < last), key=len)

    def steps(self, *waypoints: int) -> int:
        """Of the shortest way through these instructions that calls no function."""
        return 1 + sum(map(self._distance, waypoints, waypoints[1:]))

    def _distance(self, start: int, end: int) -> int:
        distances, waiting = {start: 0}, deque([start])
        while end not in distances:
            at = waiting.popleft()
            here = self.instructions[at]
            following = [self._labels[here.target]] if here.target else []
            if here.is_conditional or not re.match("BRA|EXIT|CALL|RET", here.opcode):
                following.append(at + 1)
            for place in set(following) - distances.keys():
                distances[place] = distances[at] + 1
                waiting.append(place)
        return distances[end]
