"""What the routes of infra/routes/analytics.py need."""


def add_calls(fixtures):
    fixtures.tenant.configure(analytics=True)
