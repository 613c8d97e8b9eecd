"""Run inside a private network: two hosts on a cable, each known to itself only as 127.0.1.1."""

import signal
import subprocess
import sys
import time
from pathlib import Path

from tests.runs.evolving.test_resume import command, wait_for_new_checkpoint

NAMES = ("node0", "node1")


def shell(script):
    subprocess.run(["sh", "-ec", script], check=True)


def make_hosts(folder):
    """Each is a sleeping process with a network, a name and a hosts file of its own."""
    hosts = []
    for own, name in enumerate(NAMES):
        (file := folder / f"hosts-{name}").write_text(
            f"127.0.0.1 localhost\n127.0.1.1 {name}\n10.77.0.{2 - own} {NAMES[1 - own]}\n"
        )
        setup = f"hostname {name}; mount --bind {file} /etc/hosts; "
        setup += "ip link set lo up; echo; exec sleep 900"
        hosts.append(
            subprocess.Popen(["unshare", "-num", "sh", "-ec", setup], stdout=subprocess.PIPE)
        )
        assert hosts[-1].stdout.readline()
    shell(f"ip link add end0 netns {hosts[0].pid} type veth peer name end1 netns {hosts[1].pid}")
    for own, host in enumerate(hosts):
        inside = f"nsenter -n -t {host.pid} ip"
        shell(f"{inside} addr add 10.77.0.{own + 1}/24 dev end{own}; {inside} link set end{own} up")
    return hosts


def start(hosts, folder, port):
    shared = [
        "--devices",
        2,
        "--generations",
        2000,
        "--processes",
        2,
        "--coordinator",
        f"node0:{port}",
    ]
    return [
        subprocess.Popen(
            [
                "nsenter",
                "-n",
                "-u",
                "-m",
                "-w",
                "-t",
                str(host.pid),
                *command(folder, *shared, "--process-id", own),
            ],
            stderr=subprocess.PIPE,
        )
        for own, host in enumerate(hosts)
    ]


def wait_until(condition, process):
    while not condition():
        assert process.poll() is None, process.communicate()[1]
        time.sleep(0.01)


def main(folder):
    everything = hosts = make_hosts(folder)
    hosts, out = list(hosts), folder / "run"
    try:
        leader, follower = start(hosts, out, 29499)
        everything += [leader, follower]
        wait_until(out.exists, leader)  # They have joined, and are about to compile.
        leader.terminate()
        assert leader.wait(20) == -signal.SIGTERM
        follower.kill()

        leader, follower = start(hosts, out, 29500)
        everything += [leader, follower]
        wait_for_new_checkpoint(leader, out)
        follower.kill()
        errors = leader.communicate(timeout=120)[1]
        assert leader.returncode != 0 and b"Traceback" not in errors, errors
        assert not (out / "result.npz").exists()

        everything += start(hosts, out, 29501)
        for process in everything[-2:]:
            errors = process.communicate(timeout=300)[1]
            assert process.returncode == 0, errors
    finally:
        for process in everything:
            process.kill()


if __name__ == "__main__":
    main(Path(sys.argv[1]))
