import importlib
import sys

import tests.forking


def test_a_process_starts_without_the_modules_that_windows_lacks(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "resource", None)
    monkeypatch.setattr("multiprocessing.get_all_start_methods", lambda: ["spawn"])
    code = "import sys; print(sys.argv[1], file=sys.stderr); sys.exit(3)"
    done = importlib.reload(tests.forking).run_forked(code, ["said"], tmp_path)
    assert (done.returncode, done.stderr.strip()) == (3, "said")
