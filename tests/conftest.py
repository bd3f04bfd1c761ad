import pytest
from hypothesis import HealthCheck, settings

from tests.support.running import Running

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def serve(tmp_path):
    """Starts the real command on a config's text, and stops it after the test."""
    started = []

    def start(config, *arguments, **options):
        started.append(Running(tmp_path, config, *arguments, **options))
        started[-1].wait_ready()
        return started[-1]

    yield start
    for server in started:
        server.kill()
