"""Writes the model behind a plan to the file that `--write-model` names."""

from pathlib import Path

from service.arguments import output_file
from service.errors import InputError
from service.planning.fallback.ladder import SOLVED_RUNGS, Decision
from service.planning.plans.plan import Rung
from service.planning.problem.problem import Problem


def check_model_file(path: Path | None) -> None:
    if path and path.suffix.lower() not in (".lp", ".mps"):
        raise InputError(f"--write-model: {path} must end in .lp or .mps, which sets the format")


def write_model_file(problem: Problem, decision: Decision, path: Path) -> None:
    """The model of the rung that gave the plan, or of the first rung if no model gave one."""
    # Imported here, since it loads Pyomo.
    from service.planning.model.export import model_text

    rung = Rung.TARGET
    if decision.problem and decision.rung in SOLVED_RUNGS:
        problem, rung = decision.problem, decision.rung
    text = model_text(problem, rung, mps=path.suffix.lower() == ".mps")
    with output_file("--write-model", path) as file:
        file.write(text)
