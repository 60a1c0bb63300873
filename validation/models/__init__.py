from validation.models import findings, messages, proposals, requests, terms

__all__ = ["findings", "messages", "proposals", "requests", "terms"]
