import shlex
from pathlib import Path
from xml.etree import ElementTree

SERVICE = Path(__file__).parents[2] / "deploy" / "pumpwise-service.xml"


def test_the_example_service_requires_a_token_and_keeps_the_operators_mode():
    command, *words = shlex.split(ElementTree.parse(SERVICE).findtext("arguments"))
    assert (command, "--require-token" in words, "--mode" in words) == ("serve", True, False)
