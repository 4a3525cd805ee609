# For conda users: conda env create -f environment.yml
# tests/test_packaging.py keeps this list in step with pyproject.toml.
name: fishrisk
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - cloudpickle
  - ipykernel>=6.29
  - ipython
  - ipywidgets>=8
  - jupyterlab>=4
  - latex2mathml
  - lazy_loader>=0.4
  - loky>=3.4
  - matplotlib>=3.8
  - mistune>=3
  - nbformat
  - nbval
  - numba>=0.60
  - numpy>=2
  - openpyxl
  - pandas>=2.2
  - papermill>=2.6
  - platformdirs
  - psutil
  - pyyaml
  - requests
  - scipy>=1.13
  - seaborn>=0.13
  - threadpoolctl
  - pip
  - pip:
      - --editable .
