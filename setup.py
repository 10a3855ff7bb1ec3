"""Stop a build on an unsupported Python, with the reason. The package's metadata is in pyproject.toml.

`requires-python` is not sufficient: pip's message gives no reason, and uv ignores an upper bound and compiles QuickFIX.
"""

import sys

from setuptools import setup

if sys.version_info[:2] != (3, 14):
    sys.exit(
        f"Bulkport needs Python 3.14, and this is {sys.version.split()[0]}: quickfix-tls, its FIX engine, has no wheel "
        "for a later version. Install it with `python3.14 -m pip install .`, or use `python3 run.py COMMAND`."
    )
setup()
