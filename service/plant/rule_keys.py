"""The schema of a plant file's [rules] table. The rules read it as `plant.rules`."""

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationInfo


def name_in(section: str) -> AfterValidator:
    """Marks a text as the name of one of the file's "pumps", "valves", "tanks" or the like."""

    def check(name: str, info: ValidationInfo) -> str:
        if check_name := info.context:  # The loader supplies it.
            check_name(section, name)
        return name

    return AfterValidator(check)


class RuleKeys(BaseModel):
    """Every key needs a default that turns its rule off, so that older files still load."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)
