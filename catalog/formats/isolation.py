"""Call a library that a damaged file can crash, or send into an endless loop, in a process of its own."""

import os
import pickle
import resource
import signal
import subprocess
import sys
from collections.abc import Callable
from typing import TypeVar

_Result = TypeVar("_Result")


def isolated(parse: Callable[[bytes], _Result], content: bytes, most_processor_s: int) -> _Result:
    """Returns or raises what `parse` does, which must be a module's function. If its process dies, RuntimeError."""
    done = subprocess.run(
        [sys.executable, "-P", "-m", __name__],
        input=pickle.dumps((parse, content, most_processor_s)),
        capture_output=True,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},
        check=False,
    )
    if done.returncode == -signal.SIGXCPU:
        raise RuntimeError(f"its library did not finish it in {most_processor_s:,} s")
    if done.returncode:
        last_words = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        cause = signal.strsignal(-done.returncode) if done.returncode < 0 else last_words
        raise RuntimeError(f"its library crashed on it ({cause})")
    result: _Result | Exception = pickle.loads(done.stdout)
    if isinstance(result, Exception):
        raise result
    return result


def _answer() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Python's handler would wait for the library to return
    parse, content, most_processor_s = pickle.load(sys.stdin.buffer)
    for kind, most in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_CPU, most_processor_s)):
        hard = resource.getrlimit(kind)[1]
        resource.setrlimit(kind, (most if hard == resource.RLIM_INFINITY else min(most, hard), hard))
    try:
        result = parse(content)
    except Exception as error:
        result = error
    pickle.dump(result, sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)


if __name__ == "__main__":
    _answer()
