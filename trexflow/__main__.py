"""The program's entry point."""

import signal


def start() -> None:
    # Until the command line has loaded, Ctrl-C would print a traceback.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    from trexflow.cli import main

    main(prog_name="trexflow")


if __name__ == "__main__":
    start()
