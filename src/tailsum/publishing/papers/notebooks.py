"""Executes a jupytext notebook and saves it as a page."""

from pathlib import Path

from tailsum.errors import InputError
from tailsum.experiments import storage


def execute_to_html(source: str, output: str) -> None:
    """An error in any cell fails the job."""
    try:
        import jupytext
        from nbclient import NotebookClient
        from nbconvert import HTMLExporter
    except ImportError as error:
        raise InputError(f"{error.name} is missing: install tailsum's `notebooks` extra") from None
    notebook, folder = jupytext.read(source), {"metadata": {"path": str(Path(source).parent)}}
    NotebookClient(notebook, timeout=600, kernel_name="python3", resources=folder).execute()
    resources = {"metadata": {"name": Path(source).stem}}
    storage.write_text(output, HTMLExporter().from_notebook_node(notebook, resources)[0])
