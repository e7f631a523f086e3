"""Gives a problem's model in the LP or MPS format, with names that a person can read."""

import json
import re
import unicodedata
from collections import Counter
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
    with TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        draft = str(Path(folder, "model"))
        if not mps:
            LPWriter()(model, draft, lambda _: True, {"labeler": names})
        else:
            # Minimising is the default, and some solvers cannot read the line that says so.
            options = {"labeler": names, "skip_objective_sense": True}
            ProblemWriter_mps(int_marker=True)(model, draft, lambda _: True, options)
        text = _PYOMO_ROW.sub(_plain_row, Path(draft).read_text("utf-8"))
    comment = "*" if mps else "\\"
    return "".join(f"{comment} {line}\n" for line in names.key) + text


def _plain_row(row: re.Match[str]) -> str:
    return row[3] + _SIDES[row[2]] if row[1] == "r" else row[3]


class _Names:
    """Spells a tank's or a pump's name in the ASCII that the formats allow, and keeps it unique."""

    def __init__(self) -> None:
        self.key: list[str] = []
        """Says what each spelling stands for, where a reader could not tell."""
        self._given: dict[int, str] = {}
        self._words: dict[str, str] = {}
        self._uses: Counter[str] = Counter()

    def __call__(self, item: Term) -> str:
        if id(item) not in self._given:
            self._given[id(item)] = self._spell(item)
        return self._given[id(item)]

    def _spell(self, item: Term) -> str:
        name, index = str(item.parent_component().local_name), item.index()
        if index is None:
            return name
        parts = index if isinstance(index, tuple) else (index,)
        text = "_".join(self._word(part) if isinstance(part, str) else str(part) for part in parts)
        if len(text) > LONGEST_INDEX:
            text = f"{text[: LONGEST_INDEX // 2]}..{text[-LONGEST_INDEX // 2 :]}"
        return self._numbered(f"{name}({text})")

    def _word(self, word: str) -> str:
        if word not in self._words:
            decomposed = unicodedata.normalize("NFKD", word)
            bare = "".join(c for c in decomposed if not unicodedata.combining(c))
            plain = re.sub(r"[^A-Za-z0-9_]", "_", bare)
            self._words[word] = spelling = self._numbered(plain)
            if spelling != plain or not bare.isascii():
                self.key.append(f"{spelling} stands for {json.dumps(word, ensure_ascii=False)}")
        return self._words[word]

    def _numbered(self, text: str) -> str:
        self._uses[text] += 1
        return text if self._uses[text] == 1 else f"{text}.{self._uses[text]}"
