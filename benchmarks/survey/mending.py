"""The models whose failures were studied and mended. Their result says little about other code."""

import numpy as np
from model import Sample

SAMPLE = Sample()
model = SAMPLE.model
T = np.linspace(0.1, 2.0, 8)
Y = np.sin(3 * T) + T
SITES = np.random.default_rng(0).uniform(0, 2, (8, 2))


@model("astropy", 1.2, 0.9)
def orbit(x):
    from astropy import constants, units

    return (2 * np.pi * np.sqrt((x[0] * units.au) ** 3 / (constants.G * x[1] * units.M_sun))).to_value(units.yr)


@model("astropy", 5000.0, 1.5)
def black_body(x):
    from astropy import units
    from astropy.modeling.models import BlackBody

    return BlackBody(x[0] * units.K, scale=x[1])(T * units.um).value


@model("astropy", 500.0, 20.0)
def spectral_units(x):
    from astropy import units

    energy = (x[0] * units.nm).to(units.eV, equivalencies=units.spectral())
    return energy.value + (x[1] * units.deg_C).to_value(units.K, equivalencies=units.temperature())


@model("astropy", 10.0, 20.0)
def separation(x):
    from astropy import units
    from astropy.coordinates import angular_separation

    return angular_separation(x[0] * units.deg, x[1] * units.deg, T * units.rad, 0.3 * units.rad).to_value(units.deg)


@model("astropy", 40.0, 20.0, 3.0)
def cartesian(x):
    from astropy import units
    from astropy.coordinates import SphericalRepresentation

    return SphericalRepresentation(x[0] * units.deg, x[1] * units.deg, x[2] * units.kpc).to_cartesian().x.value


@model("astropy", 70.0, 0.3)
def hubble(x):
    from astropy.cosmology import FlatLambdaCDM

    return FlatLambdaCDM(H0=x[0], Om0=x[1]).H(T).value


@model("astropy", 70.0, 0.3, 0.6)
def luminosity_distance(x):
    from astropy.cosmology import LambdaCDM

    return LambdaCDM(H0=x[0], Om0=x[1], Ode0=x[2]).luminosity_distance(T).value


@model("astropy", 2.0, 1.1, 3.0)
def sersic(x):
    from astropy.modeling.models import Sersic1D

    return Sersic1D(x[0], x[1], x[2])(T)


@model("astropy", 1.0, 0.4)
def biweight(x):
    from astropy.stats import biweight_location

    return biweight_location(x[0] * Y + x[1] * T**2)


@model("unyt", 2.0, 3.0)
def energy(x):
    import unyt

    return (0.5 * (x[0] * unyt.kg) * (x[1] * unyt.km / unyt.hr) ** 2).to("J").value


@model("unyt", 2.0, 3.0)
def lengths(x):
    import unyt

    lengths = unyt.unyt_array(x, "km") + unyt.unyt_array([100.0, 50.0], "m")
    return np.sqrt(np.sum(lengths**2)).in_units("mile").d


@model("unyt", 300.0)
def thermal(x):
    import unyt

    return (x[0] * unyt.K).to_equivalent("eV", "thermal").v


@model("fluids", 1e5, 1e-4)
def friction(x):
    import fluids

    return fluids.friction_factor(Re=x[0], eD=x[1])


@model("fluids", 1e-3, 2600.0)
def terminal_velocity(x):
    import fluids

    return fluids.v_terminal(D=x[0], rhop=x[1], rho=1000.0, mu=1e-3)


@model("fluids", 5000.0)
def atmosphere(x):
    import fluids

    return fluids.ATMOSPHERE_1976(x[0]).rho


@model("fluids", 1.2, 4.0, 0.5)
def tank(x):
    import fluids

    return fluids.TANK(D=x[0], L=x[1], horizontal=True, sideA="conical", sideA_a=0.4).V_from_h(x[2])


@model("chemicals", 1.7, 0.7, 0.5)
def flash(x):
    import chemicals

    return chemicals.flash_inner_loop([0.5, 0.3, 0.2], list(x))[0]


@model("chemicals", 350.0, 2e5)
def water_density(x):
    import chemicals

    return chemicals.iapws95_rho(x[0], x[1])


@model("chemicals", 300.0, 1e6)
def viscosity(x):
    import chemicals

    return chemicals.Lucas(x[0], 500 * x[1], 572.2, 34.7e5, 0.236, 0.0, 0.00068)


@model("iapws", 700.0, 3.0)
def steam(x):
    from iapws import IAPWS97

    return IAPWS97(T=x[0], P=x[1]).h


@model("iapws", 3.0, 3100.0)
def steam_by_enthalpy(x):
    from iapws import IAPWS97

    return IAPWS97(P=x[0], h=x[1]).T


@model("iapws", 250.0, 1.0)
def ice(x):
    from iapws import _Ice

    return _Ice(x[0], x[1])["rho"]


@model("tmm", 100.0, 1.6)
def coating(x):
    import tmm

    return tmm.coh_tmm("s", [1, x[1], 2.2 + 0.1j, 1.5], [np.inf, x[0], 50, np.inf], 0.3, 600)["R"]


@model("tmm", 100.0, 1.46)
def ellipsometry(x):
    import tmm

    return tmm.ellips([1, x[1], 3.9 + 0.02j], [np.inf, x[0], np.inf], 1.2, 633)["psi"]


@model("control", 2.0, 0.5)
def step(x):
    import control

    return control.step_response(control.ss([[0, 1], [-x[0], -x[1]]], [[0], [1]], [[1, 0]], 0), T - T[0]).outputs


@model("control", 2.0, 0.5)
def regulator(x):
    import control

    return control.lqr([[0, 1], [-x[0], -x[1]]], [[0], [1]], np.eye(2), 1)[0]


@model("control", 2.0, 0.5)
def bode(x):
    import control

    return control.frequency_response(control.tf([x[0]], [1, x[1], 1]), T).magnitude


@model("pykrige", 1.0, 1.5, 0.1)
def ordinary(x):
    from pykrige import OrdinaryKriging

    kriging = OrdinaryKriging(*SITES.T, Y, "exponential", list(x))
    return kriging.execute("points", T, T[::-1])[0]


@model("pykrige", 0.7, 1.1)
def neighbours(x):
    from pykrige import OrdinaryKriging

    kriging = OrdinaryKriging(*SITES.T, Y, "exponential", [1.0, 1.5, 0.1])
    return kriging.execute("points", x[:1], x[1:], backend="loop", n_closest_points=4)[0]


@model("filterpy", 0.3, 0.1)
def kalman(x):
    from filterpy.common import Q_discrete_white_noise
    from filterpy.kalman import KalmanFilter

    kalman, total = KalmanFilter(2, 1), 0.0
    kalman.F, kalman.H = np.array([[1.0, 1], [0, 1]]), np.array([[1.0, 0]])
    kalman.R *= x[0]
    kalman.Q = Q_discrete_white_noise(2, 1.0, x[1])
    for y in Y:
        kalman.predict()
        kalman.update(y)
        total += kalman.log_likelihood
    return total


@model("filterpy", 0.3, 0.9)
def unscented(x):
    from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

    points = MerweScaledSigmaPoints(2, 0.5, 2.0, 1.0)
    kalman = UnscentedKalmanFilter(2, 1, 1.0, lambda s: s[:1], lambda s, dt: x[1] * np.sin(s + s[::-1]), points)
    kalman.R *= x[0]
    for y in Y:
        kalman.predict()
        kalman.update(y)
    return kalman.x


@model("numpy_financial", 0.05, 1000.0)
def payment(x):
    import numpy_financial

    return numpy_financial.ipmt(x[0], np.arange(1, 5), 10, x[1])


@model("numpy_financial", 100.0, 40.0)
def internal_return(x):
    import numpy_financial

    return numpy_financial.irr([-x[0], x[1], 50, 30])


@model("numpy_financial", 150.0, 1000.0)
def rate(x):
    import numpy_financial

    return numpy_financial.rate(10, -x[0], x[1], 0)


@model("pvlib", 6.0, 0.3, 300.0)
def single_diode(x):
    import pvlib

    return pvlib.pvsystem.singlediode(x[0], 1e-9, x[1], x[2], 1.6)["p_mp"]


@model("pvlib", 30.0, 170.0)
def irradiance(x):
    import pandas as pd
    import pvlib

    zenith = pd.Series(35 * T)
    parts = pvlib.irradiance.get_total_irradiance(x[0], x[1], zenith, 150.0, 800.0, 600.0, 100.0, 1360.0, model="perez")
    return parts["poa_global"].sum()


@model("pvlib", 25.0, 6.8)
def daily_energy(x):
    import pandas as pd
    import pvlib

    light = pd.Series(400 * T, pd.date_range("2020-06-01", periods=8, freq="6h"))
    power = pvlib.pvsystem.pvwatts_dc(light, pvlib.temperature.faiman(light, 20.0, 2.0, x[0], x[1]), 250.0, -0.004)
    return power.groupby(power.index.day).sum().to_numpy()


@model("statsmodels", 0.3, -0.5)
def logit(x):
    import statsmodels.api as sm

    return sm.Logit(Y > 1, SITES).loglike(x)


@model("statsmodels", 0.3, 1.5)
def weighted_fit(x):
    import statsmodels.api as sm

    return sm.WLS(Y, SITES, weights=1 / (x[0] + T ** x[1])).fit().params


@model("statsmodels", 0.5, 0.3)
def autocovariance(x):
    from statsmodels.tsa.arima_process import arma_acovf

    return arma_acovf(np.array([1, -x[0]]), np.array([1, x[1]]), 5)


@model("pandas", 0.5, 0.3)
def group_effects(x):
    import pandas as pd

    frame = pd.DataFrame({"group": list("abcabcab"), "t": T, "y": Y})
    frame["error"] = frame.y - x[0] * np.exp(x[1] * frame.t)
    return (frame.groupby("group")["error"].mean() ** 2).sum()


@model("scipy", 0.7, 1.1, 2.0)
def scattered(x):
    from scipy.interpolate import griddata

    return griddata(SITES, Y**2 * x[2], x[None, :2])


@model("scipy", 0.7, 1.1)
def nearest(x):
    from scipy.spatial import KDTree

    return KDTree(SITES).query(x, k=3)[0]
