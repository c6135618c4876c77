"""The `tailsum` command. Heavy modules are imported only once the arguments are read."""

import atexit
import gc
import io
import os
import sys
import warnings
from collections.abc import Sequence

from tailsum.cli.arguments import parser
from tailsum.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 2 for bad input."""
    if argv is None:  # in a process of its own, collecting would mostly scan the imported modules
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the terminal's encoding
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    commands = parser()
    arguments, passed_on = commands.parse_known_args(words)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", UserWarning)
            warnings.showwarning = lambda message, *_: print(f"warning: {message}", file=sys.stderr)
            if arguments.command in ("run", "reproduce"):
                from tailsum.cli.workflow import launch

                return launch(getattr(arguments, "file", None), passed_on)
            if arguments.command == "summary":
                from tailsum.cli.summary import summarise

                summarise(arguments, passed_on)
            elif arguments.command == "contributions":
                from tailsum.cli.contributions import attribute

                attribute(arguments, passed_on)
            elif arguments.command == "sample":
                from tailsum.cli.sample import draw

                draw(arguments, passed_on)
            else:
                from tailsum.cli.questions import answer

                answer(arguments, passed_on)
            sys.stdout.flush()
            return 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError) as error:
        print(f"tailsum: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        from tailsum.interrupts import abandoned

        if argv is None and abandoned():  # an orderly exit would wait for that work
            sys.stdout.flush()
            os._exit(130)
        return 130
