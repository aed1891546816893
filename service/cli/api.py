"""`faultwatch api`."""

from service.cli.running import Archive, Config, Host, Port, Redis, configured


def api(
    redis: Redis = None,
    host: Host = None,
    port: Port = None,
    config: Config = None,
    archive: Archive = None,
) -> None:
    """Run only the API, on a Redis that workers share."""
    with configured(config, redis=redis, archive=archive, host=host, port=port) as settings:
        from service.serve import run_api

        run_api(settings)
