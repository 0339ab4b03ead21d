# Each target sets up its own environment in this folder. See docs/install.md.

PYTHON ?= python3

# Beside a sourced ROS 2, use its rclpy, and keep to the major version of numpy that it was built
# for. Elsewhere, take ROS from wheels. The two have separate folders, so the wheels never shadow a
# real install.
ifneq ($(and $(AMENT_PREFIX_PATH),$(shell $(PYTHON) -c 'import rclpy; print(1)' 2>/dev/null)),)
VENV := .venv-ros
VENV_OPTIONS := --system-site-packages
KEEP := $(shell $(PYTHON) -c 'import numpy; print("numpy==" + numpy.__version__[0] + ".*")')
KEEP := '$(KEEP)'
KEEP += 'coverage>=7.6.1' # Numba fails to import beside Ubuntu 24.04's
else
VENV := .venv
ROS := ,ros
endif

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check

export ROS_AUTOMATIC_DISCOVERY_RANGE := LOCALHOST
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo test lint check-indices clean ros

# The colcon workspace whose src/ holds this clone, or else the clone itself.
WORKSPACE ?= $(if $(filter src,$(notdir $(abspath ..))),$(abspath ../..),$(CURDIR))

demo: $(VENV)/has-demo
	$(BIN)/bernstein-planner demo

test: $(VENV)/has-test
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/has-test $(VENV)/has-linters
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy bernstein_planner

check-indices: $(VENV)/has-test
	$(BIN)/python test/check_indices.py

ros:
	@test $(VENV) = .venv-ros || { echo "Source ROS 2 first: . /opt/ros/<distro>/setup.bash"; exit 1; }
	! command -v rosdep || rosdep install --from-paths . --ignore-src -y
	$(MAKE) $(VENV)/has-demo
	cd $(WORKSPACE) && $(CURDIR)/$(BIN)/python -m colcon build --base-paths $(CURDIR)
	@echo "Now: . $(WORKSPACE)/install/setup.bash"

clean:
	rm -rf .venv .venv-ros build dist *.egg-info

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV_OPTIONS) $(VENV)

$(VENV)/has-demo $(VENV)/has-test: $(VENV)/has-%: setup.py package.xml | $(BIN)/pip
	$(INSTALL) --editable '.[$*$(ROS)]' $(KEEP)
	@touch $@

$(VENV)/has-linters: Makefile | $(BIN)/pip
	$(INSTALL) ruff==0.17.8 mypy==2.5.0 types-PyYAML
	@touch $@
