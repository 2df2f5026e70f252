"""The `comove` command."""

from comove import _shadowing


def main() -> None:
    _shadowing.step_around()
    from pipeline import cli

    cli.main()


if __name__ == "__main__":
    main()
