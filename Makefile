PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo quick test lint install

demo: install
	$(BIN)/arbo demo

# The readers get fewer random files here than in `make test`.
quick: install
	ARBO_TEST_TABLES=30 ARBO_TEST_LAYOUTS=40 \
		$(BIN)/pytest -n 2 --dist worksteal -m "not slow" $(ARGS)

test: install
	$(BIN)/pytest -n 2 --dist loadgroup $(ARGS)

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet torch==2.13.0
	$(BIN)/pip install --quiet -c constraints.txt -e '.[dev]'
	touch $@
