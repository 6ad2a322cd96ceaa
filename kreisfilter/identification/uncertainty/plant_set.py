"""Put together the set of plants that a log allows, and the samples of it that a design looks at."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from kreisfilter.data.input_curve import InputCurve
from kreisfilter.identification.constants import BARELY_RESOLVED, WELL_RESOLVED
from kreisfilter.identification.missing_data.missing_readings import lost_information
from kreisfilter.identification.prediction_error.delayed_log import as_logged, by_sensor
from kreisfilter.identification.prediction_error.local_coordinates import LocalCoordinates, local_coordinates
from kreisfilter.identification.prediction_error.modes import Modes, pole_rates
from kreisfilter.identification.prediction_error.plant_part import PlantPart, alternates, plant_part
from kreisfilter.identification.prediction_error.predictor import Predictor
from kreisfilter.identification.prediction_error.refinement import refine
from kreisfilter.identification.prediction_error.stated_facts import grows
from kreisfilter.identification.prediction_error.variable_projection import fit_each
from kreisfilter.identification.search import Selected
from kreisfilter.identification.structure.criterion import PARAMETER_PRICE
from kreisfilter.identification.uncertainty.draws import DRAWS, draw_plants
from kreisfilter.identification.uncertainty.ellipsoid import Axes, axes_of
from kreisfilter.identification.uncertainty.linearisation import linearise, spare_channels, spare_rates
from kreisfilter.model.diagnosis import Diagnosis
from kreisfilter.model.plant_set import SETTLES, Doubt, PlantSet, Uncertainty, Variant, is_brief
from kreisfilter.numerics.dead_time import pade_orders, with_delays
from kreisfilter.numerics.lti.systems import System

FAST = 1 / 3  # of the model's fastest rate: a spare lag above this is a fast one, if the log resolves it well
STILL_ROWS = 5  # for which the outputs must stay within the next bound at the start, for the log to show them at rest
STILL_BAND = 4.0  # times the errors' rms


def uncertainty_of(selected: Selected, curved: Predictor, orders: np.ndarray, diagnosis: Diagnosis) -> Uncertainty:
    """`curved` is the model with any curves of its inputs, and `orders` are those of its Padé approximations."""
    part, model, record = selected.part, selected.part.model, selected.part.model.record
    coordinates = local_coordinates(model, model.centred_states.T)
    rates, curves = spare_rates(record.longest), curved.record.curves
    stable, delay_free = diagnosis.stable or _plainly_settles(part), part.plant()
    brief, inflation = not stable and is_brief(delay_free, 1 / record.longest), lost_information(record)
    fast_rate = max(FAST * pole_rates(part.sampled_plant().A).max(), WELL_RESOLVED / record.longest)
    fast = (rates > fast_rate).repeat(len(spare_channels(record.commanded, record.outputs)))
    linearised = linearise(model, coordinates.directions, np.exp(-rates))
    axes = axes_of(linearised, fast, brief, inflation)

    own = slice(linearised.nuisance, linearised.nuisance + len(coordinates.directions.matrix))
    information = linearised.whole[own, linearised.nuisance : -1] / np.sqrt(inflation)
    further = axes.parameters[np.isin(axes.doubts, [Doubt.MISFIT, Doubt.CHANGE])]
    plants, delays = part.commanded(*draw_plants(part, coordinates, information, further))
    draws = with_delays(_over_the_curves(plants.mirrored() if stable else plants, curves), delays, orders)

    if diagnosis.rest_assumed and not _shows_rest(model):
        moving = replace(model, record=replace(record, at_rest=False))
        unsure = axes_of(linearise(moving, coordinates.directions, np.exp(-rates)), fast, brief, inflation).parameters
        axes = Axes(np.vstack([axes.parameters, unsure]), axes.doubts + (Doubt.START,) * len(unsure))
    nominal = with_delays(*part.commanded(delay_free, part.delays), orders)
    variants = (
        *_with_the_curves(nominal, curved),
        *_with_drifts_as_modes(curved, diagnosis),
        *_of_other_structures(selected, stable),
    )
    found = _plant_set(part, coordinates, axes, np.exp(-rates), variants, stable)
    # In a longer log, a slow lag of any weight shows in the errors, and so is part of the misfit.
    return Uncertainty(found if brief and not diagnosis.order_known else found.without(Doubt.SLOW_MODE), draws)


def _plant_set(
    part: PlantPart,
    coordinates: LocalCoordinates,
    axes: Axes,
    poles: np.ndarray,
    variants: tuple[Variant, ...],
    stable: bool,
) -> PlantSet:
    """For the commanded inputs and each sensor. The centre keeps the noise's modes, which inputs may reach a little."""
    model, record = part.model, part.model.record
    m, sensors, count = record.commanded, record.sensors, len(coordinates.directions.matrix)
    change, channels = coordinates.change(axes.parameters[:, :count]), spare_channels(m, record.outputs)
    spare = np.zeros((len(axes.doubts), m + record.outputs, len(poles)))
    spare[:, channels] = axes.parameters[:, count:].reshape(len(spare), len(poles), -1).mT
    of_outputs = spare[:, m:][:, abs(sensors).argmax(axis=1)]  # a mix of outputs counts as its strongest
    shifts = by_sensor(record, np.ceil(record.delays))
    return PlantSet(
        centre=System(_with_decaying_noise(part), part.B[:, :m], sensors @ model.C, sensors @ model.D[:, :m]),
        changes=System(change.A, change.B[..., :m], sensors @ change.C, sensors @ change.D[..., :m]),
        spare=np.concatenate([spare[:, :m], of_outputs], axis=1),
        spare_poles=poles,
        doubts=axes.doubts,
        lateness=shifts[record.inputs :, None] + shifts[:m] - 0.5 * record.held,  # a hold's own lag is in the samples
        variants=variants,
        stable=stable,
    )


def _with_decaying_noise(part: PlantPart) -> np.ndarray:
    """The predictor's A. The least reach of an input would give an undamped mode an infinite response.

    A pole that alternates from sample to sample is no mode of a continuous-time plant at all, and is moved to 0.
    """
    modes, A = Modes(part.model.modal_A), part.model.A.copy()
    radius = np.exp(-BARELY_RESOLVED / part.model.record.longest) * ~alternates(modes.poles)
    undamped = np.isin(modes.poles, [part.noise_poles, part.noise_poles.conj()]) & (abs(modes.poles) > radius)
    shifts = modes.poles[undamped] * (radius[undamped] / abs(modes.poles[undamped]) - 1)
    A[part.model.modal, part.model.modal] += (modes.right[:, undamped] * shifts @ modes.left[undamped]).real
    return A


def _plainly_settles(part: PlantPart) -> bool:
    record = part.model.record
    slowest = 1 - abs(np.linalg.eigvals(part.sampled_plant().A)).max()
    return bool(not record.feedback.possible and slowest * record.longest > SETTLES)


def _shows_rest(model: Predictor) -> bool:
    band = STILL_BAND * np.linalg.norm(model.noise, axis=1)
    return all((np.ptp(run.y[:, :STILL_ROWS], axis=1) < band).all() for run in as_logged(model.record).runs)


def _over_the_curves(draws: System, curves: Mapping[int, InputCurve]) -> System:
    """Each input's gain goes evenly through its range."""
    gains = np.ones((DRAWS, 1, draws.inputs))
    for channel, curve in curves.items():
        gains[:, 0, channel] = np.random.default_rng(channel).permutation(np.linspace(*curve.gains, DRAWS))
    return draws._replace(B=gains * draws.B, D=gains * draws.D)


def _with_the_curves(nominal: System, curved: Predictor) -> Iterator[Variant]:
    """The plant that was fitted behind the curves, and the linear one at each curve's least and largest slope."""
    if curved.record.curves:
        yield Variant(Doubt.CURVE, _plant_in(plant_part(curved)))
    for channel, curve in curved.record.curves.items():
        for gain in curve.gains:
            gains = np.where(np.arange(nominal.inputs) == channel, gain, 1)
            yield Variant(Doubt.CURVE, nominal.rescaled(1.0, gains, np.ones(nominal.outputs)))


def _with_drifts_as_modes(model: Predictor, diagnosis: Diagnosis) -> Iterator[Variant]:
    """A drift is a state with a pole at 0 that no input reaches. With both set free, it may be a mode of the plant.

    The order selection favours drifts, since they are safer to design for. The set must not share that bias. But a
    running controller answers a wandering load, and so seems to cause it. There the mode must pay for its parameters.
    """
    if not model.drifts or diagnosis.order_known:
        return
    for start in fit_each(model.record, [replace(model.dynamics, drifts=0)], model.noise):
        free, price = refine(start), PARAMETER_PRICE * (start.parameter_count - model.parameter_count)
        if not (model.coloured and model.record.feedback.possible) or free.cost + price < model.cost:
            yield Variant(Doubt.DRIFT, _plant_in(plant_part(free)))


def _of_other_structures(selected: Selected, stable: bool) -> Iterator[Variant]:
    """Models that were not chosen although they fit better, if they could have made the log."""
    chosen = selected.part.model
    # In open loop, a growing mode that needs a noise model to hide it is an artefact of what that cannot express.
    may_hide_growth = chosen.record.feedback.possible or grows(chosen)
    for other in filter(None, [selected.one_step, selected.larger]):
        if not grows(other.model) or (not stable and (may_hide_growth or not other.model.coloured)):
            yield Variant(Doubt.STRUCTURE, _plant_in(other))


def _plant_in(part: PlantPart) -> System:
    plant, delays = part.commanded(part.plant(), part.delays)
    return with_delays(plant, delays, pade_orders(plant, delays))
