"""Synthetic forecasts and actuals, whose true errors are known."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from opfcore.uncertainty.history import History
from opfcore.uncertainty.hourly import Learnt

HOUR, CAPACITY = 3600, 100.0


def autoregression(random, shape, memory):
    """Of unit variance, along the last axis."""
    shocks = random.standard_normal((*shape[:-1], shape[-1] + 200))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)[..., 200:]


def wind(days, sites=3, correlation=0.6, seed=0):
    """(site, hour) forecasts and actuals. Errors are heavy-tailed, and grow with the forecast."""
    random, hours = np.random.default_rng(seed), 24 * days
    forecast = 10 + 60 * ndtr(autoregression(random, (sites, hours), 0.8))
    own, common = random.standard_normal((sites, hours)), random.standard_normal(hours)
    normal = np.sqrt(1 - correlation) * own + np.sqrt(correlation) * common
    student = normal / np.sqrt(random.chisquare(5, hours) / 5)
    return forecast, np.clip(forecast * (1 + 0.08 * student), 0, CAPACITY)


def solar(days, seed=0):
    """(1, hour), dark from 18:00 to 06:00, and with errors of 20% by day."""
    random, hours = np.random.default_rng(seed), 24 * days
    height = np.sin((np.arange(hours) % 24 - 6) * np.pi / 12).round(9).clip(0)
    forecast = 50 * height * random.uniform(0.2, 1, (1, hours))
    return forecast, (forecast * (1 + 0.2 * random.standard_normal(hours))).clip(0, CAPACITY)


def learnt(forecast, actual, method="fitted", withheld_days=2, most=CAPACITY):
    sites, hours = forecast.shape
    history = History(HOUR * np.arange(hours), forecast, actual - forecast)
    names, bounds = tuple(f"w{site}" for site in range(sites)), np.outer([0, most], np.ones(sites))
    return Learnt(method, names, history, withheld_days, bounds, np.zeros(sites, bool))
