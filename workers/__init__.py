"""The Celery app, its tasks and the schedule. Internal."""
