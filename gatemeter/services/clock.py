"""The one place that asks what day it is. The apps below take dates as arguments."""

from datetime import date, datetime

from registry.markets import Market


def today(market: Market = Market.NEM) -> date:
    return datetime.now(market.timezone).date()
