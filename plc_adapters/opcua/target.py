"""Which server to reach, how securely, and as whom."""

import codecs
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from plc_adapters.interface import RejectedError

Security = Literal["sign-and-encrypt", "sign", "none"]
_LONGEST_LOGIN_BYTES = 4096


class SetupError(RejectedError):
    """A certificate or a login that this machine should have is missing or damaged."""


@dataclass(frozen=True)
class Login:
    user: str = field(repr=False)
    password: str = field(repr=False)


@dataclass(frozen=True)
class Target:
    url: str
    """With its port."""
    security: Security
    data_dir: Path
    login: str | None = None
    """The name of a login. Without one, the session is anonymous."""
    session_s: float = field(default=30.0, compare=False)
    """How long the server should keep a session that we have stopped using."""

    @property
    def folder(self) -> Path:
        return opcua_folder(self.data_dir)

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or 0

    def read_login(self) -> Login | None:
        """It is read for each new session, so that a changed file needs no restart."""
        if self.login is None:
            return None
        prefix = f"PUMPWISE_LOGIN_{self.login.upper()}"
        user, password = os.environ.get(f"{prefix}_USER"), os.environ.get(f"{prefix}_PASSWORD")
        if user and password is not None:
            return Login(user, password)
        if user or password:
            raise SetupError(f"set both {prefix}_USER and {prefix}_PASSWORD, or neither")
        path = Path(os.environ.get(f"{prefix}_FILE") or self.folder / f"{self.login}.login")
        try:
            return _login_in(path)
        except OSError as error:
            raise SetupError(
                f"the login {self.login} cannot be read from {path} ({error.strerror}): put the "
                f"user name and the password there on two lines, or set {prefix}_USER and "
                f"{prefix}_PASSWORD"
            ) from None


def opcua_folder(data_dir: Path) -> Path:
    """Where the certificates and the files of logins are kept."""
    return data_dir / "opcua"


def _login_in(path: Path) -> Login:
    with path.open("rb") as file:
        data = file.read(_LONGEST_LOGIN_BYTES + 1)
    # Notepad and PowerShell save text with a byte order mark, and often as UTF-16.
    is_wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise SetupError(f"{path} is not UTF-8: save it with that encoding") from None
    lines = [line for line in text.replace("\r", "\n").split("\n") if line.strip()]
    if len(lines) != 2 or len(data) > _LONGEST_LOGIN_BYTES:
        raise SetupError(f"{path} must have two lines: the user name, and then the password")
    return Login(lines[0].strip(), lines[1])
