"""The process that `tailsum run` becomes: `python -m snakemake`, with a bar in place of the log.

Snakemake runs in this process's main thread, and not as a child. So no signal has to be passed on,
and Ctrl-C, SIGTERM, the lock and the exit status are Snakemake's own. Its log reaches the display
through its interface for logger plugins.
"""

import logging
import os
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path
from types import ModuleType
from typing import Any

from snakemake.cli import args_to_api, parse_args, parse_config
from snakemake.common.configfile import load_configfile
from snakemake.exceptions import print_exception
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.registry import LoggerPluginRegistry

from tailsum.cli.run_display import RunDisplay
from tailsum.cli.run_result import paper_result, study_result
from tailsum.experiments.paths import ROOT, Paths
from tailsum.experiments.specs.settings import load_settings

#: Snakemake's options, by their names once parsed, that leave the terminal to Snakemake.
HANDED_OVER = (
    # They ask for the log, or need the terminal.
    "verbose printshellcmds debug debug_dag logger edit_notebook draft_notebook "
    # They print information.
    "dryrun summary detailed_summary dag rulegraph filegraph d3dag lint print_compilation "
    "list_rules list_target_rules list_changes list_input_changes list_params_changes "
    "list_untracked list_conda_envs containerize export_cwl "
    # They do other work than running the jobs to their end.
    "unlock touch archive report reporter generate_unit_tests immediate_submit deploy_sources "
    "delete_all_output delete_temp_output cleanup_metadata cleanup_shadow conda_cleanup_envs "
    "conda_create_envs_only container_cleanup_images"
).split()


def main() -> int:
    """Returns Snakemake's exit status."""
    sys.argv[0] = "snakemake"  # the name in its messages about options
    try:
        parser, options = parse_args(None)
        if is_handed_over(options):
            return 0 if args_to_api(options, parser) else 1
        if not _run_with_display(options, parser):
            return 1
        if result := _result(options):
            print(result)
        sys.stdout.flush()
        return 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        sys.excepthook = lambda *_: None  # Python then ends by the signal, without a traceback
        raise
    except Exception as error:
        print_exception(error)
        return 1


def is_handed_over(options: Namespace) -> bool:
    """Snakemake has parsed the options, so abbreviations and those of a profile count too."""
    return any(getattr(options, name) for name in HANDED_OVER)


def _run_with_display(options: Namespace, parser: ArgumentParser) -> bool:
    """Returns whether the run succeeded."""
    sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    # A second descriptor for standard error, which still leads to the user once that is captured.
    descriptor = os.dup(sys.stderr.fileno())
    encoding = sys.stderr.encoding
    with os.fdopen(descriptor, "w", encoding=encoding, errors="backslashreplace") as terminal:
        display = RunDisplay(terminal, with_bar=not options.quiet)
        options.logger = [_register_logger(display)]
        with display.showing():
            display.succeeded = args_to_api(options, parser)
    return display.succeeded


def _register_logger(display: RunDisplay) -> str:
    """Returns the plugin's name. An installed plugin would have to be a package of its own."""

    class LogHandler(LogHandlerBase):
        writes_to_stream = True  # so Snakemake prints nothing itself
        writes_to_file = has_filter = has_formatter = needs_rulegraph = False

        def emit(self, record: logging.LogRecord) -> None:
            display.take_record(record, self.format(record))

    plugin = ModuleType("snakemake_logger_plugin_tailsum")
    vars(plugin)["LogHandler"] = LogHandler
    LoggerPluginRegistry().register_plugin(plugin.__name__, plugin)
    return "tailsum"


def _result(options: Namespace) -> str:
    """The settings are read as the workflow read them, since a profile may have added some."""
    overrides: dict[str, Any] = {}
    for path in options.configfile or ():
        overrides |= load_configfile(path)
    settings = load_settings(ROOT, overrides | parse_config(options.config))
    paths = Paths(Path(options.directory or "") / settings.folder)
    if settings.study:
        return study_result(settings.study, paths)
    return paper_result(settings.paper, paths) if settings.paper else ""


if __name__ == "__main__":
    sys.exit(main())
