# Run the README's two commands on each system that users have: write a review, and run the tests.
name: The README's commands

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  readme:
    name: ${{ matrix.system }}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        # Windows has other names for Python and for a virtual environment's folder of programs.
        include:
          - { system: ubuntu-latest, python: python3, bin: .venv/bin }
          - { system: macos-latest, python: python3, bin: .venv/bin }
          - { system: windows-latest, python: python, bin: .venv/Scripts }
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - name: Install the package, and write a review
        run: ${{ matrix.python }} -m venv .venv && ${{ matrix.bin }}/pip install -q ".[app]" && ${{ matrix.bin }}/statsmodels-dta review --example fever -o submission --prevalence 0.2
      - name: Run the tests
        run: ${{ matrix.python }} -m venv .venv && ${{ matrix.bin }}/pip install -q -e ".[test]" && ${{ matrix.bin }}/pytest -q -n auto
