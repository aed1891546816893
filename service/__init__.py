"""The Faultwatch service: monitor, store, worker, API, console, files and commands."""
