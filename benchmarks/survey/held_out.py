"""Models of other packages than those in `mending`. They measure; study a failure only after moving it there."""

import numpy as np
from model import Sample

SAMPLE = Sample()
model = SAMPLE.model
T = np.linspace(0.1, 2.0, 8)
Y = np.sin(3 * T) + T
SITES = np.random.default_rng(0).uniform(0, 2, (8, 2))


@model("colossus", 1e14, 5.0)
def nfw(x):
    from colossus.cosmology import cosmology
    from colossus.halo.profile_nfw import NFWProfile

    cosmology.setCosmology("planck18", persistence="")
    return NFWProfile(M=x[0], c=x[1], z=0.0, mdef="vir").surfaceDensity(300 * T)


@model("colossus", 0.3, 68.0)
def expansion(x):
    from colossus.cosmology import cosmology

    universe = cosmology.Cosmology("own", Om0=x[0], H0=x[1], Ob0=0.05, sigma8=0.8, ns=0.96, persistence="")
    return universe.Hz(T)


@model("colossus", 0.68, 0.3, 0.05)
def transfer(x):
    from colossus.cosmology import power_spectrum

    return power_spectrum.modelEisenstein98(T / 10, x[0], x[1], x[2], 2.725)


@model("galpy", 0.5, 0.04, 4.0)
def rotation_curve(x):
    from galpy import potential

    parts = [
        potential.MiyamotoNagaiPotential(a=x[0], b=x[1], normalize=0.6),
        potential.NFWPotential(a=x[2], normalize=0.4),
    ]
    return potential.vcirc(parts, T)


@model("galpy", 1.2, 0.1, 0.9)
def actions(x):
    from galpy.actionAngle import actionAngleIsochrone

    return actionAngleIsochrone(b=x[0])(1.0, x[1], 0.3 * x[2], 0.1, 0.05)[0]


@model("galpy", 0.9, 1.1)
def orbit(x):
    from galpy.orbit import Orbit
    from galpy.potential import LogarithmicHaloPotential

    orbit = Orbit([1.0, 0.1, x[1], 0.1, 0.0, 0.0])
    orbit.integrate(T, LogarithmicHaloPotential(normalize=1.0, q=x[0]), method="odeint")
    return orbit.getOrbit()[-1]


@model("ht", 1e5, 1.2)
def pipe(x):
    import ht

    return ht.Nu_conv_internal(Re=x[0], Pr=x[1], eD=1e-4)


@model("ht", 5.2, 3000.0)
def exchanger(x):
    import ht

    return ht.effectiveness_NTU_method(x[0], 1.45, 1860.0, 1900.0, "crossflow", Tci=15.0, Thi=130.0, UA=x[1])["Q"]


@model("ht", 58.0, 200.0)
def fin(x):
    import ht

    return ht.fin_efficiency_Kern_Kraus(0.0254, 0.05715, 3.8e-4, x[1], x[0])


@model("thermo", 400.0, 1e6)
def peng_robinson(x):
    from thermo import PR

    return PR(Tc=507.6, Pc=3025000.0, omega=0.2975, T=x[0], P=x[1]).H_dep_l


@model("thermo", 115.0, 1e6, 0.02)
def mixture(x):
    from thermo import PRMIX

    kijs = [[0, x[2]], [x[2], 0]]
    return PRMIX([126.1, 190.6], [33.94e5, 46.04e5], [0.04, 0.011], [0.5, 0.5], kijs, T=x[0], P=x[1]).fugacities_g


@model("thermo", 340.0, 0.25)
def nrtl(x):
    from thermo import NRTL

    return NRTL(T=x[0], xs=[x[1], 1 - x[1]], tau_bs=[[0, -61.0], [673.0, 0]], alpha_cs=[[0, 0.3], [0.3, 0]]).gammas()


@model("impedance", 10.0, 100.0, 1e-3)
def randles(x):
    from impedance.models.circuits.elements import C, R, p, s

    frequencies = list(10**T)
    return np.abs(s([R([x[0]], frequencies), p([R([x[1]], frequencies), C([x[2]], frequencies)])]))


@model("impedance", 10.0, 100.0, 2.0)
def circuit(x):
    from impedance.models.circuits import CustomCircuit

    return CustomCircuit("R0-Wo1", initial_guess=list(x)).predict(10**T, use_initial=True).imag


@model("gstools", 2.0, 1.3, 1.5)
def variogram(x):
    import gstools

    return gstools.Matern(dim=2, var=x[0], len_scale=x[1], nu=x[2]).variogram(T)


@model("gstools", 1.3, 0.5, 0.4)
def anisotropy(x):
    import gstools

    return gstools.Exponential(dim=2, len_scale=x[0], anis=x[1], angles=x[2]).cov_spatial(SITES.T)


@model("gstools", 2.0, 1.3)
def kriging(x):
    import gstools

    return gstools.krige.Ordinary(gstools.Exponential(dim=1, var=x[0], len_scale=x[1]), T, Y)(T + 0.1)[0]


@model("gstools", 0.6)
def normalizer(x):
    import gstools

    return gstools.normalizer.BoxCox(lmbda=x[0]).loglikelihood(Y)


@model("skfem", 1.0, 0.5)
def poisson(x):
    import skfem
    from skfem.helpers import dot, grad
    from skfem.models import unit_load

    basis = skfem.Basis(skfem.MeshTri().refined(2), skfem.ElementTriP1())
    stiffness = skfem.BilinearForm(lambda u, v, w: (x[0] + x[1] * w.x[0]) * dot(grad(u), grad(v))).assemble(basis)
    return skfem.solve(*skfem.condense(stiffness, unit_load.assemble(basis), D=basis.get_dofs()))


@model("skfem", 100.0, 0.3)
def elasticity(x):
    import skfem
    from skfem.models.elasticity import lame_parameters, linear_elasticity

    basis = skfem.Basis(skfem.MeshQuad().refined(1), skfem.ElementVector(skfem.ElementQuad1()))
    stiffness = linear_elasticity(*lame_parameters(x[0], x[1])).assemble(basis)
    return skfem.solve(*skfem.condense(stiffness, np.ones(basis.N), D=basis.get_dofs(lambda p: p[0] == 0)))


@model("skfem", 1.5, 0.7)
def shape(x):
    import skfem
    from skfem.models import laplace

    basis = skfem.Basis(skfem.MeshTri().refined(1).scaled(list(x)), skfem.ElementTriP1())
    return laplace.assemble(basis).diagonal()


@model("pykalman", 0.9, 0.3)
def likelihood(x):
    from pykalman import KalmanFilter

    return KalmanFilter(transition_matrices=[[x[0]]], observation_covariance=[[x[1]]]).loglikelihood(Y[:, None])


@model("pykalman", 0.2, 0.3)
def smoother(x):
    from pykalman import KalmanFilter

    kalman = KalmanFilter([[1, 1], [0, 1]], [[1, 0]], x[0] * np.eye(2), x[1] * np.eye(1))
    return kalman.smooth(Y)[0]


@model("vollib", 100.0, 0.2, 0.03)
def price(x):
    from vollib.black_scholes import black_scholes

    return black_scholes("c", x[0], 95.0, 0.5, x[2], x[1])


@model("vollib", 9.0, 100.0)
def implied_volatility(x):
    from vollib.black_scholes.implied_volatility import implied_volatility

    return implied_volatility(x[0], x[1], 95.0, 0.5, 0.03, "c")


@model("vollib", 100.0, 0.2)
def gamma(x):
    from vollib.black_scholes.greeks.analytical import gamma

    return gamma("c", x[0], 95.0, 0.5, 0.03, x[1])


@model("lmfit", 2.0, 1.0, 0.3)
def voigt(x):
    from lmfit.lineshapes import voigt

    return voigt(T, x[0], x[1], x[2])


@model("lmfit", 2.0, 1.0, 0.3)
def composite(x):
    from lmfit.models import ExponentialModel, GaussianModel

    peaks = GaussianModel() + ExponentialModel(prefix="e_")
    return peaks.eval(peaks.make_params(amplitude=x[0], center=x[1], sigma=x[2], e_amplitude=1.0, e_decay=x[0]), x=T)


@model("lmfit", 2.0, 1.0, 1.7)
def pearson(x):
    from lmfit.lineshapes import pearson7

    return pearson7(T, x[0], x[1], 0.4, x[2])


@model("pint", 80.0, 20.0)
def pendulum(x):
    import pint

    units = pint.get_application_registry()
    return (np.sqrt(x[0] * units.cm / units.standard_gravity) * (1 + np.sin(x[1] * units.degree) ** 2 / 16)).m_as("s")


@model("metpy", 25.0, 60.0)
def dewpoint(x):
    from metpy import calc
    from metpy.units import units

    return calc.dewpoint_from_relative_humidity(units.Quantity(x[0], "degC"), x[1] * units.percent).magnitude


@model("metpy", 850.0, 290.0)
def potential_temperature(x):
    from metpy import calc
    from metpy.units import units

    return calc.potential_temperature(x[0] * units.hPa, x[1] * units.kelvin).magnitude


@model("quantities", 5.0, 2.0)
def current(x):
    import quantities

    return (x[0] * quantities.mV / (x[1] * T * quantities.ohm)).rescale("mA").magnitude


@model("quantities", 5.0, 2.0)
def distance(x):
    import quantities

    return (quantities.Quantity(x, "km") + 30 * quantities.m).sum().simplified.magnitude


@model("xarray", 0.5, 0.3)
def weighted(x):
    import xarray

    data = xarray.DataArray(Y, {"t": T})
    return np.exp(x[0] * data).weighted(np.cos(x[1] * data.t)).mean().values


@model("xarray", 0.5, 0.3)
def integral(x):
    import xarray

    data = xarray.DataArray(Y, {"t": T})
    return np.sin(x[0] * data + x[1]).differentiate("t").rolling(t=2).mean().dropna("t").integrate("t").values


@model("skrf", 0.1, 2e-12)
def line(x):
    import skrf

    medium = skrf.media.DefinedGammaZ0(skrf.Frequency(1, 3, 5, "GHz"), gamma=0.1 + 20j)
    return (medium.line(x[0], "m") ** medium.shunt_capacitor(x[1])).s_db[:, 1, 0]


@model("skrf", 3e-3, 4.4)
def microstrip(x):
    import skrf

    medium = skrf.media.MLine(skrf.Frequency(1, 3, 5, "GHz"), w=x[0], h=1.6e-3, t=35e-6, ep_r=x[1])
    return medium.z0_characteristic.real


@model("skrf", 70.0, 20.0)
def mismatch(x):
    from skrf import tlineFunctions

    return tlineFunctions.zl_2_swr(50, x[0] + 1j * x[1])
