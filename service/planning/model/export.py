"""Gives a problem's model in the LP or MPS format, with names that a person can read."""

import re
import unicodedata
from pathlib import Path
from tempfile import TemporaryDirectory

from pyomo.repn.plugins.lp_writer import LPWriter
from pyomo.repn.plugins.mps import ProblemWriter_mps

from service.planning.model.build import build_model
from service.planning.model.parametric import Term
from service.planning.model.shape import shape_of
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Problem

LONGEST_INDEX = 60
"""In characters. CBC reads no name of more than 100."""
_PYOMO_ROW = re.compile(r"\b([cr])_([elu])_(\S+)_(?=[:\s])")
"""Pyomo wraps each row's name, as in c_e_NAME_, and writes a row with two bounds as two rows."""
_SIDES = {"l": "_low", "u": "_high"}


def model_text(problem: Problem, rung: Rung, *, mps: bool = False) -> str:
    """`balance[T1,4]` is written as `balance(T1_4)`."""
    model, names = build_model(shape_of(problem, rung)).load(problem), _Names()
    with TemporaryDirectory() as folder:
        draft = str(Path(folder, "model"))
        if not mps:
            LPWriter()(model, draft, lambda _: True, {"labeler": names})
        else:
            # Minimising is the default, and some solvers cannot read the line that says so.
            options = {"labeler": names, "skip_objective_sense": True}
            ProblemWriter_mps(int_marker=True)(model, draft, lambda _: True, options)
        return _PYOMO_ROW.sub(_plain_row, Path(draft).read_text("utf-8"))


def _plain_row(row: re.Match[str]) -> str:
    return row[3] + _SIDES[row[2]] if row[1] == "r" else row[3]


class _Names:
    """Spells a tank's or a pump's name in the ASCII that the formats allow, and keeps it unique."""

    def __init__(self) -> None:
        self._given: dict[int, str] = {}
        self._uses: dict[str, int] = {}

    def __call__(self, item: Term) -> str:
        if id(item) not in self._given:
            name = self._spell(item)
            self._uses[name] = count = self._uses.get(name, 0) + 1
            self._given[id(item)] = name if count == 1 else f"{name}.{count}"
        return self._given[id(item)]

    @staticmethod
    def _spell(item: Term) -> str:
        name, index = str(item.parent_component().local_name), item.index()
        if index is None:
            return name
        text = "_".join(map(str, index)) if isinstance(index, tuple) else str(index)
        letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
        text = re.sub(r"[^A-Za-z0-9_]", "_", "".join(letters))
        if len(text) > LONGEST_INDEX:
            text = f"{text[: LONGEST_INDEX // 2]}..{text[-LONGEST_INDEX // 2 :]}"
        return f"{name}({text})"
