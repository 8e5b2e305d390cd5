"""The entry point of the `retrainwatch` command."""

from retrainwatch._own_packages import own_packages


@own_packages()
def main() -> None:
    from consumer import cli

    cli.main()
