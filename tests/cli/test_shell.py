import io
import sys

import pytest

from service.cli.shell import typed_arguments, use_utf8

TEXT = "5 m³ α € −"


def written(monkeypatch, encoding):
    streams = [io.TextIOWrapper(io.BytesIO(), encoding, write_through=True) for _ in range(2)]
    monkeypatch.setattr(sys, "stdout", streams[0])
    monkeypatch.setattr(sys, "stderr", streams[1])
    use_utf8()
    for stream in streams:
        stream.write(TEXT)
    return {stream.buffer.getvalue() for stream in streams}


@pytest.mark.parametrize("code_page", ["cp1252", "cp437", "ascii"])
def test_redirected_output_is_utf8_whatever_the_code_page(monkeypatch, code_page):
    monkeypatch.delenv("PYTHONIOENCODING", raising=False)
    assert written(monkeypatch, code_page) == {TEXT.encode()}


def test_an_encoding_that_the_user_chose_is_kept_and_what_it_lacks_is_escaped(monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert written(monkeypatch, "cp1252") == {r"5 m³ \u03b1 € \u2212".encode("cp1252")}


def test_on_windows_wildcards_are_expanded_and_nothing_else(monkeypatch, tmp_path):
    for name in ("b.csv", "a.csv", "x1"):
        (tmp_path / name).touch()
    plain = ["100%%", "%PATH%", "postgresql://me:pa$$word@host/db?sslmode=require", "x[1]"]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["pumpwise", "*.csv", *plain])
    monkeypatch.setattr(sys, "platform", "win32")
    assert typed_arguments() == ["a.csv", "b.csv", *plain]
