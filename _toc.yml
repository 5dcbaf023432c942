format: jb-book
root: chapters/intro
parts:
  - caption: At a glance
    chapters:
      - file: chapters/findings
  - caption: The papers
    chapters:
      - file: chapters/pollinator
      - file: chapters/prey_odour
      - file: chapters/extra_food
      - file: chapters/leslie_gower
  - caption: Going further
    chapters:
      - file: chapters/comparison
      - file: chapters/your_model
  - caption: Manual
    chapters:
      - file: chapters/manual/models
      - file: chapters/manual/command
      - file: chapters/manual/steady
      - file: chapters/manual/orbits
      - file: chapters/manual/attractors
      - file: chapters/manual/cycles
      - file: chapters/manual/planes
      - file: chapters/manual/proofs
      - file: chapters/manual/verdicts
      - file: chapters/manual/speed
      - file: chapters/manual/api
      - file: chapters/manual/contributing
      - file: chapters/references
