"""Imported by the fork server, to do once the start-up work that every forked exchange shares."""

import gc
from importlib import import_module

from bulkport.__main__ import add_server_packages_to_path

add_server_packages_to_path()
for _module_name in ("bulkport.cli.serve", "gateway.server", "gateway.api.web_server", "gateway.api.app"):
    import_module(_module_name)
import_module("gateway.configuration.loader").load_config(None, None)  # the validators are built at their first use
gc.freeze()
