"""Staggers the starts of pumps on one supply or one main."""

from collections import defaultdict

from service.plant.plant import Plant


class StartPauses:
    def __init__(self, plant: Plant) -> None:
        self._pause_s = plant.settings.start_pause_s
        self._groups = {
            name: [("station", pump.station), ("meter", pump.meter)]
            + ([("group", pump.start_group)] if pump.start_group else [])
            for name, pump in plant.pumps.items()
        }
        self._starting_s: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)

    def note(self, pump: str, now_s: float) -> None:
        """Call it while a pump starts, until its feedback shows it running."""
        for group in self._groups[pump]:
            self._starting_s[group][pump] = now_s

    def allows(self, pump: str, now_s: float) -> bool:
        return all(
            now_s >= at_s + self._pause_s
            for group in self._groups[pump]
            for other, at_s in self._starting_s[group].items()
            if other != pump
        )
