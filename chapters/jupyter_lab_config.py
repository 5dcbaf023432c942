"""Settings for ``jupyter lab --config chapters/jupyter_lab_config.py``."""

from pathlib import Path

chapters = Path(__file__).resolve().parent
config = get_config()  # noqa: F821

config.ServerApp.root_dir = str(chapters)
config.ContentsManager.hide_globs = ["_*", "conftest.py", "jupyter_lab_config.py"]

# Verdicts and captions look as they do in the book.
config.LabApp.custom_css = True
config.ServerApp.tornado_settings = {"static_custom_path": [str(chapters / "_static")]}

# Nothing needs the network.
config.LabApp.news_url = None
config.LabApp.check_for_updates_class = "jupyterlab.NeverCheckForUpdate"
config.LabApp.extension_manager = "readonly"
