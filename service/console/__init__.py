"""The operator's console: static files that talk to the public API."""

from service.console.routes import router

__all__ = ["router"]
