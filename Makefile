# `make` builds .venv from the pinned versions and runs the pipeline; `make test` runs the tests.
# Pass Snakemake options as ARGS, for example: make ARGS="--config scale=0.01"

PYTHON ?= python3
CORES ?= all
BIN := .venv/bin
READY := .venv/ready
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

# About a minute on two cores once the kernels are compiled. It reaches every folder of the source,
# and runs no pipeline, browser, LaTeX or Slurm.
QUICK := tests/kernels tests/models tests/publishing tests/readers tests/sampling tests/simulation \
	$(patsubst %,tests/solve/test_%.py,bounds_check report warnings) \
	$(addprefix tests/engine/,cubature fft/test_fft.py margins line_sampling/test_lines.py) \
	tests/engine/fft/test_general_fft.py::test_gammas_add_up_to_a_gamma_in_both_tails \
	$(addprefix tests/experiments/,specs/test_paper_files.py test_entries.py test_studies.py) \
	tests/cli/test_cli.py::test_each_question_gives_the_librarys_answer \
	tests/cli/test_cli.py::test_bad_input_exits_with_one_message \
	tests/solve/attribution/test_attribution.py::test_shares_against_the_shifted_mean_identity \
	tests/engine/line_sampling/test_occurrences.py::test_sampling_agrees_with_the_lattice \
	tests/engine/mixing/test_laws.py::test_every_quantity_agrees_with_plain_sampling \
	tests/estimators/test_estimators.py::test_a_dense_covariance_with_mixed_signs \
	tests/estimators/test_options.py tests/estimators/test_external.py \
	tests/experiments/specs/test_config.py::test_faults_are_named_with_their_file \
	tests/reference/test_reference.py::test_the_papers_models \
	tests/test_docs.py::test_imports_run_down_the_table_of_the_architecture \
	tests/test_docs.py::test_links tests/test_findings.py

.PHONY: all env test test-quick lint pins

all: $(READY)
	$(BIN)/snakemake --cores $(CORES) $(ARGS)

env: $(READY)

test: $(READY)
	$(BIN)/python tests/support/warm_kernels.py
	$(PYTEST) $(ARGS)

test-quick: $(READY)
	$(PYTEST) $(QUICK) $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/snakefmt --check Snakefile workflow
	$(BIN)/snakemake --lint

# Needs uv. Run it after changing the dependencies in pyproject.toml.
pins:
	uv pip compile --quiet --universal --python-version 3.11 --no-header --no-annotate \
		--extra dev --extra notebooks pyproject.toml --output-file requirements.txt

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11+ is needed")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	$(BIN)/python -m compileall -q src
	touch $@
