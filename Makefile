PYTHON ?= python3
PORT ?= 8000
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALLED := .venv/installed

.PHONY: book test notebooks lab refresh serve bench

# Run every chapter and write the site to _build/html.
book: $(INSTALLED)
	rm -rf _build
	$(BIN)/jupyter-book build . --warningiserror --keep-going

test: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -ra --nbval --nbval-current-env tests chapters

# Only compare the chapters with their stored outputs.
notebooks: $(INSTALLED)
	$(BIN)/pytest --nbval --nbval-current-env chapters

lab: $(INSTALLED)
	$(BIN)/jupyter-lab chapters --LabApp.news_url=None \
		--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate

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
	test -d $(BIN) || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --requirement requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
