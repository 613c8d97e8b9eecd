"""`python -m experiments.study PLAN.toml …` is `pcp-jax study PLAN.toml …`."""

import sys

from pcp_jax.cli.main import run

if __name__ == "__main__":
    sys.exit(run(["study", *sys.argv[1:]]))
