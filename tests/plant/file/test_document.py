import pytest

from service.plant.file.document import MAX_BYTES
from service.plant.file.loader import PlantError, load_plant, parse_plant
from tests.plant.files import SOUND, edited, faults_of


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_a_file_means_the_same_however_it_was_saved(tmp_path, encoding, line_end):
    path = tmp_path / "plant.toml"
    path.write_bytes(f"# Depósito's €\n{SOUND}".replace("\n", line_end).encode(encoding))
    plant = load_plant(path)
    assert plant == parse_plant(SOUND) == parse_plant(plant.source.encode().decode())


def test_a_code_page_outside_a_comment_is_never_guessed(tmp_path):
    path = tmp_path / "plant.toml"
    path.write_bytes(edited(('"EUR"', '"# €"')).encode("cp1252"))
    with pytest.raises(PlantError, match="line 4 is not UTF-8: save"):
        load_plant(path)


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (b"", "is empty"),
        (b"PK\x03\x04\x14\x00\x00", "is not a text file"),
        (SOUND.encode("utf-16")[:-1], "damaged UTF-16"),
        (b"#" * (MAX_BYTES + 1), "larger than the limit of 4 MB"),
        (b"a = " + b"[" * 5000, "nests deeper"),
        (b"a = " + b"[" * 20 + b"]" * 20, "nests deeper"),
        (b"a" + b'."a"' * 100_000 + b" = 1", "nests deeper"),
        (b"a = [" + b"1," * 600_000 + b"]", "250,000 values"),
        (b"a = " + b"9" * 5000, "thousands of digits"),
        (b"a = [1,", "close the last bracket"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_plant_file_is_refused_with_the_cause(tmp_path, data, expected):
    path = tmp_path / "plant.toml"
    path.write_bytes(data)
    with pytest.raises(PlantError, match=expected):
        load_plant(path)


def test_a_path_that_cannot_be_read_is_named(tmp_path):
    with pytest.raises(PlantError, match=r"absent\.toml: there is no such file"):
        load_plant(tmp_path / "absent.toml")
    with pytest.raises(PlantError, match="cannot be read"):
        load_plant(tmp_path)


def test_dots_in_comments_and_lists_are_not_nesting():
    assert parse_plant(f"# {'.' * 80}\n" + SOUND.replace("5, ", "5.0, ")) == parse_plant(SOUND)


@pytest.mark.parametrize(
    ("old", "new", "hint"),
    [
        ("min_m3 = 100", "min_m3 = 100,5", "decimals with a point"),
        ("min_m3 = 100", "min_m3 = 100 m3", "without its unit"),
        ('"EUR"', "\u201cEUR\u201d", "straight quotes"),
        ('"EUR"', "EUR", "put text in quotes"),
        ("[tanks.hill]", "[tanks.low]", "repeats an earlier key or table"),
    ],
)
def test_a_syntax_error_names_its_line_and_cure(old, new, hint):
    (fault,) = faults_of(edited((old, new)))
    assert fault.startswith(f"line {SOUND[: SOUND.index(old)].count(chr(10)) + 1} ")
    assert hint in fault
