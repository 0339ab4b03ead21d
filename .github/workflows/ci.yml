# NOT YET RUN: this workflow has been linted, but no hosted runner has executed it.
name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

defaults:
  run:
    shell: bash

jobs:
  no-ros:
    name: No ROS installed
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: .ci/run

  ros:
    name: ROS 2 ${{ matrix.release }}
    runs-on: ubuntu-24.04
    container: ros:${{ matrix.release }}
    timeout-minutes: 45
    strategy:
      fail-fast: false
      matrix:
        release: [humble, jazzy, kilted, lyrical]
    env:
      DEBIAN_FRONTEND: noninteractive
    steps:
      - uses: actions/checkout@v4
        with:
          path: src/bernstein_planner
      - name: Install the tools
        run: |
          apt-get update
          apt-get install --yes make python3-venv
          rosdep update --rosdistro "$ROS_DISTRO"
      - name: Build with colcon
        run: |
          . "/opt/ros/$ROS_DISTRO/setup.bash"
          make -C src/bernstein_planner ros
      - name: Test
        run: |
          . install/setup.bash
          make -C src/bernstein_planner test
