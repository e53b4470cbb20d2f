import pytest

from app.cli.embedded.postgres import Postgres

pytest.register_assert_rewrite("tests.stack", "tests.town")

from tests.stack import Stack  # noqa: E402
from tests.town import Town  # noqa: E402


@pytest.fixture(scope="session")
def postgres(tmp_path_factory):
    with Postgres(tmp_path_factory.mktemp("postgres"), "password") as server:
        yield server


@pytest.fixture(scope="session")
def service(postgres, tmp_path_factory):
    """The API, a worker and a scheduler, shared by the tests that break nothing."""
    with Stack(tmp_path_factory.mktemp("service"), postgres) as stack:
        stack.start("worker")
        stack.start("scheduler")
        stack.serve()
        yield stack


@pytest.fixture
def stack(postgres, tmp_path):
    """A database and a broker with no roles yet, and a short lease."""
    with Stack(tmp_path, postgres, lease_seconds=2) as own:
        yield own


@pytest.fixture
def api(service):
    return service.api


@pytest.fixture
def town(api):
    return Town(api).populate(3, 3)
