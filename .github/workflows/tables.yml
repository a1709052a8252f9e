name: tables

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/run

  tables:
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: make --keep-going luts
      # Also after a difference: the new tables are what one needs to look into it.
      - uses: actions/upload-artifact@v4
        if: ${{ !cancelled() }}
        with:
          name: tables
          path: |
            build/luts/*.h5
            build/luts/*-c/
