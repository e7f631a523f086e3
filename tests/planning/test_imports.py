"""import-linter cannot tell an import for type checking from one that runs."""

import subprocess
import sys


def test_rules_do_not_import_the_model_at_run_time():
    code = "import sys, service.planning.rules.catalogue; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "service.planning.rules.timers" in loaded
    assert "service.planning.model" not in loaded
