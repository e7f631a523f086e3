"""The public name of `service.plant.file.loader`."""

from service.plant.file.loader import PlantError, load_plant, parse_plant

__all__ = ["PlantError", "load_plant", "parse_plant"]
