from contextlib import closing

import pytest
from typer.testing import CliRunner

from service.cli.tokens import app
from service.errors import InputError
from service.store import tables
from service.store.database import open_store
from service.store.paging import Selection, read_page
from service.store.tokens import digest_of, list_tokens


def token(folder, *arguments):
    arguments = [*arguments, "--data-dir", str(folder)]
    return CliRunner().invoke(app, arguments, catch_exceptions=False).stdout


def test_token_is_printed_alone_and_its_changes_are_audited(tmp_path):
    secret = token(tmp_path, "create", "ann", "--role", "operator").removesuffix("\n")
    assert token(tmp_path, "list").split()[:2] == ["ann", "operator"]
    token(tmp_path, "revoke", "ann")
    assert "revoked" in token(tmp_path, "list")
    with closing(open_store(f"sqlite:///{tmp_path}/pumpwise.db")) as store:
        assert [made.digest for made in list_tokens(store)] == [digest_of(secret)]
        log = read_page(store, tables.audit, "", Selection()).items
    assert [row["action"] for row in log] == ["token.revoke", "token.create"]


def test_name_is_free_again_only_once_revoked(tmp_path):
    first = token(tmp_path, "create", "ann", "--role", "viewer")
    with pytest.raises(InputError, match="already named"):
        token(tmp_path, "create", "ann", "--role", "admin")
    token(tmp_path, "revoke", "ann")
    assert token(tmp_path, "create", "ann", "--role", "admin") != first


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("create", "a/b", "--role", "admin"), "token name"),
        (("create", "ann", "--role", "root"), "not a role"),
        (("revoke", "ann"), "has no database"),
    ],
)
def test_bad_request_names_the_cause(tmp_path, arguments, words):
    with pytest.raises(InputError, match=words):
        token(tmp_path, *arguments)
