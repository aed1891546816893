"""Running the whole service, or its API alone, until it is told to stop."""

from service.serve.run import Companion, run_api, serve

__all__ = ["Companion", "run_api", "serve"]
