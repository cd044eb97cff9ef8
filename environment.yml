# conda env create -f environment.yml
# pip takes the dependencies from pyproject.toml, so they are listed in one place only.
name: kentlab
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - pip
  - pip:
      - --editable .
