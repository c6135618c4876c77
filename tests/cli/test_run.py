"""What `tailsum run` shows. Whole runs are in `test_cli.py` and `test_own_paper.py`."""

import inspect
import logging
import os
import pty
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from snakemake.cli import get_argument_parser
from snakemake.scheduling.job_scheduler import JobScheduler

from tailsum.cli.run_display import STOP_MESSAGES, RunDisplay
from tailsum.cli.run_process import is_handed_over
from tailsum.cli.run_result import paper_result, study_result
from tailsum.experiments.paths import Paths

from command import write

JOB = r"""
echo 'warning: odd input' >&2; echo 'warning: odd input' >&2
printf 'error: no luck\nat all\n' >&2; printf verdict
"""


def test_options_that_run_no_jobs_or_ask_for_the_log_are_handed_over():
    parse = get_argument_parser().parse_args
    for words in ("-n", "-Fn", "--dry-r", "--verbose", "--summary", "--dag", "--list", "--unlock"):
        assert is_handed_over(parse([words])), words
    for words in ("", "verify", "-F -k --cores 2", "--rerun-incomplete", "--quiet"):
        assert not is_handed_over(parse(words.split())), words


@pytest.mark.parametrize(
    ("ending", "at_the_end"),
    [
        ("success", "error: no luck\nat all\n"),  # as when a retry succeeds
        ("failure", "Job stats\nerror: no luck\nat all\n"),
        ("stop", ""),
    ],
)
def test_warnings_come_at_once_and_errors_after_the_log(capfd, tmp_path, ending, at_the_end):
    def log(level, text):
        display.take_record(logging.makeLogRecord({"levelno": level}), text)

    with (tmp_path / "terminal").open("w") as terminal:
        display = RunDisplay(terminal, with_bar=True)
        with display.showing():
            log(logging.INFO, "Job stats")
            log(logging.WARNING, "No account given")
            subprocess.run(JOB, shell=True, stdout=sys.stdout, stderr=sys.stderr, check=True)
            if ending == "stop":
                log(logging.INFO, "Terminating processes on user request")
            display.succeeded = ending == "success"
    shown = (tmp_path / "terminal").read_text().splitlines()
    assert [line for line in shown if "Terminating" not in line] == [
        "No account given",
        "warning: odd input",
    ]
    assert capfd.readouterr() == ("verdict", at_the_end)


def test_the_result_names_only_what_exists(tmp_path):
    paths, file = Paths(tmp_path), tmp_path / "my file.yaml"
    assert study_result(file, paths) == paper_result(file, paths) == ""
    outputs, folder = paths.study("my_file"), paths.outputs / "my_file"
    for made in (outputs["text"].parent, folder):
        made.mkdir(parents=True)
    write(outputs["text"], "P80 is 12.")
    result = study_result(file, paths)
    assert result.startswith("P80 is 12.") and str(outputs["html"]) in result
    assert paper_result(file, paths).endswith(str(folder))


def test_snakemake_still_words_its_answers_to_signals_as_expected():
    source = inspect.getsource(JobScheduler.schedule)
    assert all(message in source for message in STOP_MESSAGES)


def test_a_run_on_a_terminal_has_a_bar_and_ctrl_c_stops_it_cleanly(tmp_path):
    study = write(tmp_path / "s.yaml", "model: {mean: 0, sd: 1}\nquantities: {sf: 2}")
    screen, terminal = pty.openpty()
    # A background job ignores SIGINT, and so would its children. A handler is not inherited.
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        run = subprocess.Popen(
            [sys.executable, "-m", "tailsum", "run", study, "--cores", "1"],
            cwd=tmp_path,
            env=os.environ | {"TERM": "xterm"},
            stdout=terminal,
            stderr=terminal,
            start_new_session=True,
        )
    finally:
        signal.signal(signal.SIGINT, usual)
        os.close(terminal)
    shown, sent = b"", False
    with os.fdopen(screen, "rb", buffering=0) as output, suppress(OSError):  # Linux's end of file
        while text := output.read(4096):
            shown += text
            if not sent and b" jobs" in shown and any(tmp_path.glob(".snakemake/scripts/*")):
                os.killpg(run.pid, signal.SIGINT)
                sent = True
    assert run.wait(60) == 1 and b"Running" in shown and shown.count(b"Terminating") == 1
    assert not any(text in shown for text in (b"Job stats", b"Traceback", b"results are in"))
    assert not any((tmp_path / ".snakemake/locks").glob("*"))
    with pytest.raises(ProcessLookupError):  # no job is left
        os.killpg(run.pid, 0)
