import json

from tests.cli.command import python


def test_a_json_log_entry_is_one_line_even_with_a_traceback():
    done = python(
        "import logging; from service.cli.logs import set_up_logging; set_up_logging(True)\n"
        "logging.getLogger('service.x').info('a\\nb', exc_info=ValueError('why'))"
    )
    (entry,) = map(json.loads, done.stderr.splitlines())
    assert (entry["message"], entry["exception"]) == ("a\nb", "ValueError: why")
