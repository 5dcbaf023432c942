PYTHON ?= python3
PORT ?= 8000
JOBS ?= 2
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALLED := .venv/installed
# A notebook's cells share a kernel, so each file stays in one process. The files keep their order,
# or the few long tests of whole chapters would start last.
PYTEST := $(BIN)/pytest -ra --numprocesses $(JOBS) --dist loadfile --no-loadscope-reorder \
	--nbval --nbval-current-env

# The matrices are tiny, and idle BLAS threads would take a core from the other process.
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: book test notebooks lab refresh serve bench

# Run every chapter and write the site to _build/html.
book: $(INSTALLED)
	rm -rf _build
	$(BIN)/jupyter-book build . --warningiserror --keep-going

test: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(PYTEST) tests chapters

# Only compare the chapters with their stored outputs.
notebooks: $(INSTALLED)
	$(PYTEST) chapters

lab: $(INSTALLED)
	$(BIN)/jupyter-lab --config=chapters/jupyter_lab_config.py

# Renew the stored outputs: of all chapters, or of NOTEBOOKS=chapters/pollinator.ipynb.
refresh: $(INSTALLED)
	$(BIN)/python -m foodchain.book.refresh $(NOTEBOOKS)

serve: $(INSTALLED)
	test -f _build/html/index.html || $(MAKE) book
	$(BIN)/python -m http.server $(PORT) --bind 127.0.0.1 --directory _build/html

# heyoka has wheels for Linux only.
bench: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --constraint requirements.txt \
		"heyoka==7.13.2; sys_platform == 'linux'" xpplab==0.1.2
	set -e; for script in benchmarks/[!_]*.py; do echo "== $$script"; $(BIN)/python $$script; done

$(INSTALLED): requirements.txt pyproject.toml
	test -f $(BIN)/pip -o -f $(BIN)/pip.exe || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
