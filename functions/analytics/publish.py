"""Publish a tenant's analytics tables, or remove them if it has turned analytics off."""

from markbook.analytics import publisher
from markbook.base.workers import each_message

handler = each_message(lambda message: publisher.advance(message["tenant"]))
