"""Run inside a private network: kill one of two processes, then resume with both."""

import subprocess
import sys
from pathlib import Path

from tests.runs.test_resume import command, wait_for_new_checkpoint


def start(folder, port):
    shared = ["--devices", 2, "--generations", 2000, "--processes", 2]
    shared += ["--coordinator", f"127.0.0.1:{port}"]
    return [
        subprocess.Popen(command(folder, *shared, "--process-id", number), stderr=subprocess.PIPE)
        for number in range(2)
    ]


def main(folder):
    processes = leader, follower = start(folder, 29500)
    try:
        wait_for_new_checkpoint(leader, folder)
        follower.kill()
        errors = leader.communicate(timeout=120)[1]
        assert leader.returncode != 0 and b"Traceback" not in errors, errors
        assert not (folder / "result.npz").exists()
        processes = start(folder, 29501)
        for process in processes:
            errors = process.communicate(timeout=300)[1]
            assert process.returncode == 0, errors
    finally:
        for process in processes:
            process.kill()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
