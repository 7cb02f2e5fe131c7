from tests.alerts import brisk_alerts, make_receiver  # noqa: F401
