"""The plant files that ship with Pumpwise."""

from pathlib import Path

from service.errors import InputError

_FOLDER = Path(__file__).parent

NETWORK = Path(__file__).with_name("hillside.inp")


def example_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))


def example_path(name: str) -> Path:
    """The file of an example such as "three-tanks"."""
    names = example_names()
    stem = name.removesuffix(".toml")
    if stem not in names:
        raise InputError(f"there is no example named {name!r}: use one of {', '.join(names)}")
    return _FOLDER / f"{stem}.toml"
