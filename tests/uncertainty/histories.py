"""Synthetic forecasts and actuals, whose true errors are known."""

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtr

from opfcore.uncertainty.gaussian import Gaussian
from opfcore.uncertainty.history import History
from opfcore.uncertainty.hourly import ErrorModel, HourlyErrors
from opfcore.uncertainty.learnt import Learnt
from opfcore.uncertainty.streams import Purpose, Stream, Uncertainty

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


def learnt(forecast, actual, method="fitted", withheld_days=2, bounds=(0, CAPACITY), past=False):
    sites, hours = forecast.shape
    history = History(HOUR * np.arange(hours), forecast, actual - forecast)
    names, bounds = tuple(f"w{site}" for site in range(sites)), np.outer(bounds, np.ones(sites))
    unobserved = np.isnan(actual).all(axis=1)
    return Learnt(method, names, history, withheld_days, bounds, unobserved, past_only=past)


def hourly_errors(wind, load=None):
    """The errors of a case whose farms, and perhaps whose loads, learn as these do."""
    sizes = (len(own.names) if own else 0 for own in (load, wind))
    return HourlyErrors(*map(ErrorModel, map(np.zeros, sizes), (load, wind)))


def at_hour(model, hour, forecast_mw, load_mw=(), std_mw=0.0):
    """One hour's `Uncertainty`, from the farms' `Learnt` or from a case's `HourlyErrors`."""
    model = model if isinstance(model, HourlyErrors) else hourly_errors(model)
    forecasts = np.array(load_mw, float), np.array(forecast_mw, float)
    stated = Uncertainty(*(Gaussian(np.full(len(own), std_mw)) for own in forecasts))
    return model.at(stated, hour * HOUR, *forecasts)


def errors(model, hour, forecast_mw, size=50_000, chunk=10**6, load_mw=()):
    """(scenario, site) errors of one hour: the loads', and then the farms'."""
    chunks = at_hour(model, hour, forecast_mw, load_mw).draw(Stream(Purpose.USER, size, 0), chunk)
    return np.vstack([np.hstack(parts) for parts in chunks]).astype(float)
