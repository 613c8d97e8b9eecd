"""The published instances of Zitzler, Thiele and Laumanns: where they are, and how to get them."""

import hashlib
import os
from pathlib import Path

from pcp_jax.common.errors import InputError
from pcp_jax.common.files import cache_folder, replacing

SOURCE = (
    "https://raw.githubusercontent.com/xgandibleux/momhMKPstu/"
    "d2b9faaaa0ef8a9ce8eea66a07305b1143d536ee/instancesZL"
)
CHECKSUMS = {
    "knapsack.100.2": "a82d8d1f66151bf377e06a9440867aeb360946410935be6195162e88d30f7b3d",
    "knapsack.100.3": "370446067bfff7650b6270bee95fa7a57fd6feccee8f577f5df16f20f2f651b7",
    "knapsack.100.4": "c0f5dbb92821fe010fee4a96b743fa096cd527c1aee43e26fadecee1ba8cda5f",
    "knapsack.250.2": "7abea118ecf854c2cc09496c4f05728347764537d35db6b525ca92902ee6eeba",
    "knapsack.250.3": "21d8a7f360c392be077ecb60319894bf1d2d1d06dee126a1cddbd33cb9f3756c",
    "knapsack.250.4": "72a9d0dd52a2811536ef6b8c4725cac46550a5ab149824c96c141fa598fcb74f",
    "knapsack.500.2": "13ac913a7bd38245cd0a2c39c453d258541acf82c179e105583f47faf6a7a2dd",
    "knapsack.500.3": "8ba438c3c6ffc7d1ee6a84a3e453d405649c8d57bc168c4cde74a0e966882937",
    "knapsack.500.4": "74ffec7e1866552e26f6e42acc444398ec8e2f87c1d665c4a54dfa1574650113",
    "knapsack.750.2": "b9874bc836e8b1a6e81e30d646b74adb5a2c44a251ebd9e317a2106671e99286",
    "knapsack.750.3": "8b8d5587311b4dbb430272f29c6d94d94337cc77a6629d3f31445c8895a52276",
    "knapsack.750.4": "7fe142cd6a44e790d92688a1230237f34060acf0df02fc7588fcab398d05809b",
}
MOST_BYTES = 2**20
TIMEOUT_SECONDS = 30


def locate(path: Path) -> Path:
    """The path itself; or, for a bare name, that file under PCP_JAX_DATA or in the cache."""
    if os.path.exists(path) or len(path.parts) != 1:
        return path
    folders = [cache_folder() / "instances"]
    if os.path.isdir(data := os.environ.get("PCP_JAX_DATA", "")):
        folders = [Path(data), *sorted(Path(data).iterdir()), *folders]
    for folder in folders:
        if os.path.isfile(folder / path):
            return folder / path
    if path.name in CHECKSUMS:
        raise InputError(f"{path} is not here yet: run `pcp-jax fetch`, or set PCP_JAX_DATA")
    return path


def fetch(name: str, source: str = SOURCE) -> bool:
    """Put one instance in the cache, and say whether that took a download."""
    from http.client import HTTPException
    from urllib.request import urlopen

    target = cache_folder() / "instances" / name
    url = f"{source.rstrip('/')}/{name}"
    if target.is_file() and hashlib.sha256(target.read_bytes()).hexdigest() == CHECKSUMS[name]:
        return False
    try:
        with urlopen(url, timeout=TIMEOUT_SECONDS) as response:
            data = response.read(MOST_BYTES)
    except (OSError, ValueError, HTTPException) as error:
        raise InputError(f"cannot download {url}: {error}") from None
    if hashlib.sha256(data).hexdigest() != CHECKSUMS[name]:
        raise InputError(f"{url} does not have the expected SHA-256 checksum and was not kept")
    target.parent.mkdir(parents=True, exist_ok=True)
    with replacing(target) as file:
        file.write(data)
    return True
