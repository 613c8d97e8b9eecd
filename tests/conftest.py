import os
import re
from pathlib import Path

import jax
import pytest

from pcp_jax.cli.main import run

# The tests that want a GPU ask for it, in processes of their own.
os.environ["JAX_PLATFORMS"] = "cpu"
jax.config.update("jax_platforms", "cpu")
jax.config.update("jax_num_cpu_devices", 4)
jax.devices()  # Started now, or a command run by a test would choose the number of devices.


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    lines = Path(__file__).with_name("long.txt").read_text().splitlines()
    long = re.compile("|".join(line for line in lines if line.startswith("test_")))
    for item in items:
        if long.match(item.name):
            item.add_marker("long")


@pytest.fixture(scope="session", autouse=True)
def shared_cache(tmp_path_factory):
    """One cache of compiled programs for all test processes: compiling is most of the time."""
    base = tmp_path_factory.getbasetemp()
    folder = (base.parent if "PYTEST_XDIST_WORKER" in os.environ else base) / "cache"
    os.environ["PCP_JAX_CACHE"] = str(folder)


@pytest.fixture(scope="session")
def data():
    if not os.path.isdir(os.environ.get("PCP_JAX_DATA", "")):
        pytest.skip("PCP_JAX_DATA does not name the folder of published instances")
    return Path(os.environ["PCP_JAX_DATA"])


@pytest.fixture
def cli(capsys):
    """Run a command in this process, check its status and return all that it printed."""

    def call(*arguments, status=0):
        actual = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        assert actual == status, err
        if status:
            assert err.startswith("error: ") and err.count("\n") == 1, err
        return out + err

    return call
