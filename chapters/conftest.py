"""Settings for nbval."""


def pytest_collectstart(collector):
    # nbval passes over PNG outputs by itself, but not the explorer's picture, which is inside HTML.
    # Its text output holds the data, and that is compared.
    if hasattr(collector, "sanitize_patterns"):
        collector.sanitize_patterns[r"data:image/webp;base64,[A-Za-z0-9+/=]+"] = "PICTURE"
        # Where a plane lies in its picture depends on the fonts.
        collector.sanitize_patterns[r"&quot;edges&quot;: \[[^]]*\]"] = "EDGES"
