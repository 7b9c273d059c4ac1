"""What the build adds to the pages, so that the notebooks can stay plain."""

import zlib
from pathlib import Path

from sphinx.application import Sphinx

_PARTS = ("catalogue", "targets", "mentions", "folding", "embedded_download", "verbatim_math")


def setup(app: Sphinx) -> dict[str, bool | int]:
    for part in _PARTS:
        app.setup_extension(f"pages.{part}")
    # Sphinx reads every page again when this number changes.
    code = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return {
        "env_version": zlib.crc32(code),
        "parallel_read_safe": True,
        "parallel_write_safe": True,
    }
