import pytest

from service.errors import InputError
from service.examples import NETWORK
from service.hydraulics.engine import Engine


@pytest.fixture
def scratch(tmp_path, monkeypatch):
    """The temporary folder of a user with an accent, which is also the working folder."""
    (folder := tmp_path / "José").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    monkeypatch.chdir(folder)
    return folder


def test_a_network_is_opened_there_and_leaves_nothing(scratch):
    with Engine(NETWORK) as engine:
        assert engine.network.pumps and list(scratch.iterdir())
    assert list(scratch.iterdir()) == []


def test_a_network_that_is_refused_leaves_nothing_either(scratch, tmp_path):
    (tmp_path / "bad.inp").write_text("[JUNCTIONS]\nJ1 10\n", "utf-8")
    with pytest.raises(InputError) as refusal:
        Engine(tmp_path / "bad.inp")
    assert "no tanks" in str(refusal.value)
    assert list(scratch.iterdir()) == []
