"""The Sphinx extension, which `_config.yml` names. Read `extension`."""

from foodchain.book.site.extension import setup

__all__ = ["setup"]
