import re
from pathlib import Path

from service.plant.file import schema
from service.plant.file.loader import parse_plant
from service.plant.file.partial_parse import fields_by_key
from service.plant.settings import Settings

PAGE = (Path(__file__).parents[2] / "docs" / "plant-file.md").read_text("utf-8")


def test_the_pages_examples_make_a_sound_plant():
    plant = parse_plant("\n".join(re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)))
    assert set(plant.stations) == {"well", "river"}


def test_the_page_names_every_key():
    entries = (each for each in vars(schema).values() if isinstance(each, type))
    models = [Settings, *(each for each in entries if issubclass(each, schema.Entry))]
    keys = {key for model in models for key in fields_by_key(model)}
    assert keys - set(re.findall(r"\w+", PAGE)) == set()
