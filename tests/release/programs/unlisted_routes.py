"""The routes that the release's /openapi.json leaves out. Only the release can run this."""

import json
import sys
from importlib import import_module

if __name__ == "__main__":
    server = import_module("quadlog.server.app")
    routes = [route for router in (*server.ROUTERS, server._api()) for route in router.routes]
    unlisted = [route for route in routes if not getattr(route, "include_in_schema", True)]
    json.dump(sorted({(method, route.path) for route in unlisted for method in route.methods}), sys.stdout)
