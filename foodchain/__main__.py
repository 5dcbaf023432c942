"""Starts the command, as `foodchain` or as `python -m foodchain`."""

import os
import signal


def _quit(*_: object) -> None:
    os.write(2, b"foodchain: Interrupted.\n")
    os._exit(130)


def main() -> int:
    # Imports take a second, and may swallow a KeyboardInterrupt or turn it into another error.
    usual = signal.signal(signal.SIGINT, _quit)
    from foodchain import cli

    signal.signal(signal.SIGINT, usual)
    return cli.main()


if __name__ == "__main__":
    raise SystemExit(main())
