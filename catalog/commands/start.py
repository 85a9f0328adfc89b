"""The process of the `hypobase` command."""

import atexit
import gc
import io
import signal
import sys


def main() -> None:
    # Lets a terminated command cancel its query and roll back, as Ctrl-C does.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    # Bulk work makes millions of tuples and no cycles; looking for cycles so often costs a fifth of the time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # nor need the interpreter look for them on its way out
    # While another thread computes, each reply of the server waits this long to be seen; the default is 5 ms.
    sys.setswitchinterval(0.0002)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a terminal that lacks a letter of a place's name
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        from catalog.commands.root import hypobase
    except KeyboardInterrupt:
        sys.exit("Error: Interrupted. Nothing was done.")
    hypobase(prog_name="hypobase")
