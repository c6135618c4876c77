# The conda route: conda env create -f environment.yml && conda activate tailsum
name: tailsum
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - defusedxml>=0.7
  - jinja2>=3.1
  - joblib>=1.4
  - matplotlib>=3.9
  - numba>=0.62,<0.69
  - numpy>=2.0
  - openpyxl>=3.1
  - pandas>=2.2.2
  - pydantic>=2.11
  - pyyaml>=6.0
  - rich>=13.7
  - scipy>=1.15,<1.19
  - threadpoolctl>=3.5
  - pip
  - pip:
      # Snakemake is not on conda-forge. It comes with tailsum, as one of its dependencies.
      - --editable .[dev,notebooks]
