"""The guide's loop on generated clients. `make generators` installs what makes them."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.service.test_integration_page import block
from tests.stack import token

pytestmark = pytest.mark.drill

HERE, GENERATORS = Path(__file__).parent, Path(sys.prefix) / "generators"


def installed(path):
    if not (GENERATORS / path).exists():
        pytest.skip(f"needs {path}, from `make generators`")
    return GENERATORS / path


@pytest.fixture
def run(service, tmp_path):
    """Runs a command beside the service's description, and gives what it printed."""
    (tmp_path / "openapi.json").write_bytes(service.api.get("/openapi.json").content)
    environment = service.environment() | {f"TOKEN_{user}": token(user) for user in ("u1", "u2")}
    environment["PATH"] = f"{GENERATORS / 'bin'}:{environment['PATH']}"
    environment |= {"no_proxy": "127.0.0.1", "PYTHONPATH": str(tmp_path / "requite-client")}

    def to_its_end(*command):
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return to_its_end


def test_openapi_python_client(run):
    generator = installed("bin/openapi-python-client")
    run(generator, "generate", "--path", "openapi.json", "--fail-on-warning")
    assert run(installed("bin/python"), HERE / "loop.py") == block("text")


def test_openapi_typescript(run, tmp_path):
    (tmp_path / "node_modules").symlink_to(installed("node_modules"))
    for name in ("package.json", "loop.ts"):
        shutil.copy(HERE / name, tmp_path)
    run("node_modules/.bin/openapi-typescript", "openapi.json", "--output", "schema.d.ts")
    run("node_modules/.bin/tsc", "--strict", "--module", "nodenext", "loop.ts")
    assert run("node", "loop.js") == block("text")
