import click


@click.command()
@click.option("--source", metavar="URL", envvar="PCP_JAX_SOURCE", help="A mirror of the files.")
def fetch(source: str | None) -> None:
    """Download the published Zitzler instances.

    They are checked by SHA-256 and kept in your cache, where `solve knapsack.250.2` finds them.
    """
    from pcp_jax.formats import originals

    for name in originals.CHECKSUMS:
        downloaded = originals.fetch(name, source or originals.SOURCE)
        click.echo(f"{name}: {'downloaded' if downloaded else 'already here'}")
    click.echo(f"in {originals.cache_folder() / 'instances'}")
