import numpy as np
import pytest

from pcp_jax import InputError, Knapsack, generate_knapsack, read_knapsack
from pcp_jax.formats.plain import voptlib_text
from pcp_jax.formats.reader import benchmark_text
from pcp_jax.formats.zitzler import zitzler_text


def lines(*rows):
    return "".join(" ".join(map(str, row)) + "\n" for row in rows)


def nantes_text(knapsack):
    items = np.concatenate([knapsack.profits, knapsack.weights]).T
    return lines([len(items)], *knapsack.capacities[:, None], *items)


def mobkp_text(knapsack):
    items, k = np.concatenate([knapsack.weights, knapsack.profits]).T, len(knapsack.profits)
    return lines([len(items), k], knapsack.capacities, *items, [2], [1] * k, [2] * k)


def alternating_text(knapsack):
    (k, n), p = knapsack.profits.shape, len(knapsack.weights)
    pairs = zip(knapsack.weights, knapsack.capacities, strict=True)
    blocks = [lines(["# constraint"], row, [capacity]) for row, capacity in pairs]
    return lines([n], [k], [p], *knapsack.profits) + "".join(blocks)


FORMATS = {
    "zitzler": (zitzler_text, 3, 3),
    "nantes": (nantes_text, 2, 2),
    "mobkp": (mobkp_text, 4, 1),
    "voptlib": (voptlib_text, 2, 1),
    "voptlib, several constraints": (voptlib_text, 2, 5),
    "voptlib, each capacity after its weights": (alternating_text, 2, 3),
}
SAVINGS = {
    "plain": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "title": lambda text: f"Données d'essai\n\n{text}".encode("cp1252"),
    "spaced": lambda text: text.upper().replace("\n", " \t\n\n").rstrip().encode(),
}


@pytest.fixture
def read(tmp_path):
    def call(content):
        path = tmp_path / "instance"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_knapsack(path)

    return call


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("kind", FORMATS)
def test_write_then_read_is_the_identity(kind, saving, read):
    (write, k, p), rng = FORMATS[kind], np.random.default_rng(0)
    for n in (1, 2, 3, 4, 5, 17):
        top = 10 ** rng.integers(1, 16)
        knapsack = Knapsack(
            *(rng.integers(low, top, s) for low, s in ((-9, (k, n)), (0, (p, n)), (0, p)))
        )
        assert read(SAVINGS[saving](write(knapsack))).checksum == knapsack.checksum


def damaged_copies(content, count):
    rng = np.random.default_rng(len(content))
    for _ in range(count):
        start = rng.integers(len(content))
        junk = [b"", rng.bytes(3), b"-", b"9" * 25, b"\n", b'"', b",", b"1e999", b"#"][
            rng.integers(9)
        ]
        yield content[:start] + junk + content[start + rng.choice([0, 1, 7, 10**6]) :]


@pytest.mark.parametrize("kind", FORMATS)
def test_damage_gives_our_own_error_and_no_other(kind, read):
    write, k, p = FORMATS[kind]
    refusals = 0
    for content in damaged_copies(write(generate_knapsack(4, k, p)).encode(), 400):
        try:
            read(content)
        except InputError as error:
            assert "\n" not in str(error)
            refusals += 1
    assert refusals > 150


@pytest.mark.parametrize("kind", FORMATS)
def test_truncation_and_wrong_counts_name_a_line(kind, read):
    write, k, p = FORMATS[kind]
    text = write(generate_knapsack(7, k, p))
    wrong = [text.replace("7", count, 1) for count in ("6", "8", "1000000000")]
    for content in (*wrong, text[: len(text) // 2], text.rstrip().rpartition("\n")[0]):
        with pytest.raises(InputError, match=r"line \d+"):
            read(content)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("2 2\n9\n1 2 3\n-1 2 3\n", "line 4: a negative weight"),
        ("2 2\n9\n1 2 3\n1 2.5 3\n", "line 4: '2.5' is not a whole number"),
        ("1 99\n9\n", "objectives must be 2 to 16"),
        (f"1 2\n9\n1 {10**19} 3\n", "too large"),
        ("name,cost\na,1\n", "--maximize"),
    ],
)
def test_causes(content, cause, read):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(2**32)
    with pytest.raises(InputError, match="128 MiB"):
        read_knapsack(tmp_path / "huge")


def test_the_generator_follows_the_recipe(read):
    knapsack = generate_knapsack(3000, 3, 2, seed=1)
    values = np.concatenate([knapsack.profits, knapsack.weights])
    assert values.shape == (5, 3000) and set(values.ravel()) == set(range(10, 101))
    assert knapsack.capacities.tolist() == (knapsack.weights.sum(1) // 2).tolist()
    assert read(benchmark_text(knapsack)).checksum == knapsack.checksum


def test_every_published_file_reads(data):
    paths = [path for path in data.glob("*/*") if path.suffix != ".front"]
    knapsacks = {path.name: read_knapsack(path) for path in paths}
    assert knapsacks["knapsack.750.3"].capacities[0] == 20945
    assert knapsacks["ZL250.DAT"].checksum == knapsacks["knapsack.250.2"].checksum
    assert knapsacks["2KP100-50.dat"].capacities.tolist() == [750]
    assert knapsacks["random-6D-20_1.in"].profits.shape == (6, 20)
