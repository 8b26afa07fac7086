# The hooks run the tools that `make setup` installs, at the versions in layers/pins.txt.
repos:
  - repo: local
    hooks:
      - id: ruff-check
        name: ruff check
        entry: .venv/bin/ruff check --fix
        language: system
        types: [python]
      - id: ruff-format
        name: ruff format
        entry: .venv/bin/ruff format
        language: system
        types: [python]
      - id: mypy
        name: mypy
        entry: .venv/bin/mypy
        language: system
        files: ^(cli|functions|infra|layers|stubs)/.*\.pyi?$
        pass_filenames: false
      - id: import-rules
        name: import rules
        entry: .venv/bin/lint-imports
        language: system
        files: ^layers/core/.*\.py$
        pass_filenames: false
      - id: doc-links
        name: links in the docs
        entry: .venv/bin/pytest --quiet tests/unit/test_doc_links.py
        language: system
        types: [markdown]
        pass_filenames: false
