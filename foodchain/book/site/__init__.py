"""The Sphinx extension, which `_config.yml` names. Read `extension` first.

extension  hooks into the build, and finishes each page
maths      typesets formulas
downloads  the ledger and the errata
"""

from foodchain.book.site.extension import setup

__all__ = ["setup"]
