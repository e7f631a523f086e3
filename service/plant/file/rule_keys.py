"""The schema of a plant file's [rules] table. The rules read it as `plant.rules`."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationInfo


def name_in(section: str) -> AfterValidator:
    """Marks a text as the name of one of the file's "pumps", "valves", "tanks" or the like."""

    def check(name: str, info: ValidationInfo) -> str:
        if check_name := info.context:  # The loader supplies it.
            check_name(section, name)
        return name

    return AfterValidator(check)


def _each_once(names: tuple[str, ...]) -> tuple[str, ...]:
    if len(set(names)) < len(names):
        raise ValueError("it names a pump twice")
    return names


PumpName = Annotated[str, name_in("pumps")]
PumpGroup = Annotated[
    tuple[PumpName, ...], Field(min_length=2, max_length=100), AfterValidator(_each_once)
]


class RuleKeys(BaseModel):
    """Every key needs a default that turns its rule off, so that older files still load."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    never_together: tuple[PumpGroup, ...] = Field((), max_length=200)
    """Groups of pumps. Of each group, one pump at most runs at a time."""
