# A thin front for the CMake presets. Plain cmake works without it, and installs nothing.
.PHONY: all ros deb wheel test-wheel demo develop test fuzz sanitize lint format bench clean

VENV := build/venv
DEMO := build/demo

all:
	scripts/install-packages build
	cmake --preset release
	cmake --build --preset release

# The same, with the links to ROS 1 and ROS 2.
ros:
	scripts/install-packages ros
	$(MAKE) all

deb: all
	scripts/install-packages package
	cd build && cpack

wheel:
	scripts/install-packages build package
	scripts/build-wheel

demo: all
	rm -rf $(DEMO)
	build/rigfuse simulate -o $(DEMO)/room
	build/rigfuse calibrate $(DEMO)/room/rig.yaml -o $(DEMO)/out
	build/rigfuse colorize $(DEMO)/out/rig.yaml -o $(DEMO)/coloured
	@echo "Error against the truth:"
	@build/rigfuse compare $(DEMO)/out/rig.yaml $(DEMO)/room/truth.yaml
	@echo "The report is at $(CURDIR)/$(DEMO)/out/report.html"

$(VENV)/installed: tests/requirements.txt
	scripts/install-packages test
	python3 -m venv $(VENV)
	$(VENV)/bin/pip install --quiet --disable-pip-version-check --no-deps -r $<
	touch $@

develop: $(VENV)/installed
	scripts/install-packages build ros package test
	scripts/install-laszip
	cmake --preset develop
	cmake --build --preset develop
	cmake --preset fuzz
	cmake --build --preset fuzz

test: develop
	build/tests/unit_tests --gtest_brief=1
	$(VENV)/bin/pytest

fuzz: develop
	$(VENV)/bin/pytest tests/e2e/test_fuzz.py --fuzz-seconds 300

# Checks of pointers trap and more is inlined (see the preset), or Eigen's expressions run ten times slower.
# handle_sigill prints where a trap was.
sanitize:
	scripts/install-packages build test
	cmake --preset sanitize
	cmake --build --preset sanitize
	ASAN_OPTIONS=handle_sigill=1 UBSAN_OPTIONS=print_stacktrace=1 build/sanitize/tests/unit_tests

# Builds everything twice more, so it is not part of `test`.
test-wheel: develop wheel
	$(VENV)/bin/pytest tests/wheel

lint: $(VENV)/installed
	scripts/install-packages build ros package test lint
	scripts/lint

format: $(VENV)/installed
	scripts/install-packages lint
	scripts/lint --fix

bench: develop
	bench/run

clean:
	rm -rf build
