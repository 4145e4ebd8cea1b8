"""Rings of 3 to 10 and 3 to 7 globally coupled cells: the branches at each crossing, against the theory."""

import sys
import time
from pathlib import Path

from common import report

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from crossings import expected, explored

if __name__ == "__main__":
    wrong = 0
    for kind, sizes in (("ring", range(3, 11)), ("global", range(3, 8))):
        for n, hopf in ((n, hopf) for n in sizes for hopf in (False, True)):
            began = time.perf_counter()
            diagram, found = explored(kind, n, hopf, budget=1000)
            seconds = time.perf_counter() - began
            right = found == expected(kind, n, hopf) and bool(diagram.verify())
            wrong += not right
            computed = sum(not branch.mirrored for branch in diagram.branches)
            figure = f"{'right' if right else 'WRONG'}: {len(diagram.branches)} branches, {computed} computed"
            report(f"{kind} of {n}, {'Hopf' if hopf else 'steady'}", f"{figure}, {seconds:.1f} s")
    sys.exit(bool(wrong))
