"""Settings for nbval."""


def pytest_collectstart(collector):
    # nbval passes over PNG outputs by itself, but not the slider's frames, which are inside HTML.
    # The explorer's text output holds the data of each frame, and that is compared.
    if hasattr(collector, "sanitize_patterns"):
        collector.sanitize_patterns[r"data:image/webp;base64,[A-Za-z0-9+/=]+"] = "PICTURE"
