from service.plant.file.loader import parse_plant
from service.plant.protocols.opcua import OpcUaPlc, OpcUaTag
from tests.docs.pages import FENCED, page
from tests.plant.test_opcua_keys import PLANT

PAGE = page("opcua.md")


def test_the_pages_tag_map_is_sound():
    (tags,) = (block for language, block in FENCED.findall(PAGE) if language == "toml")
    works = PLANT.partition("[plcs")[0].replace('"T"', '"T1"').replace(".T ", ".T1 ")
    assert len(parse_plant(works.replace(".P ", ".P1 ") + tags).plcs["scada"].item_tags) == 3


def test_the_page_names_every_key():
    keys = {*OpcUaPlc.model_fields, *OpcUaTag.model_fields} - {"tags"}
    assert [key for key in keys if f"`{key}`" not in PAGE] == []
