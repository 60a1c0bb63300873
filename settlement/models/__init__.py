from settlement.models import meterdata, prices, published, runs

__all__ = ["meterdata", "prices", "published", "runs"]
