"""What the tables of a plant file have in common: partial reading, and windows of time."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from service.plant.file.values import YEAR, Dates, MinuteOfDay, Month, Weekdays
from service.tariffs.calendar import MINUTES_A_DAY
from service.tariffs.tariff import EVERY_DAY, Window


class Entry(BaseModel):
    """A table of the file. In a faulty file, it holds those of its values that could be read."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    def knows(self, *fields: str) -> bool:
        """False if one of these was faulty or misspelt. Checks then keep quiet about it."""
        return all(field in self.__dict__ for field in fields)

    def readable(self, field: str) -> Any:
        """A field that holds a list or a table. It is empty if it was faulty or misspelt."""
        return self.__dict__.get(field, {})

    def gives(self, field: str) -> bool:
        """Whether the file sets this key, well or badly."""
        return field in self.model_fields_set or not self.knows(field)


class WindowEntry(Entry):
    from_min: MinuteOfDay = Field(0, alias="from")
    to_min: MinuteOfDay = Field(MINUTES_A_DAY, alias="to")
    days: Weekdays = EVERY_DAY
    months: tuple[Month, ...] = Field((), min_length=1, max_length=12)
    season: Dates | None = None

    @property
    def window(self) -> Window:
        season = self.season
        if self.months:
            season = frozenset(day for day in season or YEAR if day[0] in self.months)
        return Window(
            self.from_min % MINUTES_A_DAY, self.to_min or MINUTES_A_DAY, self.days, season
        )
