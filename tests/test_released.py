"""What the releases 72e63c9 and faa31f7 document keeps working: names, arguments and flags. Only add to these lists."""

import inspect
from operator import attrgetter

import pytest

import kreisfilter
import kreisfilter.files
from kreisfilter.cli.arguments import build_parser

READING = "time_unit=None, header=None, decimal=None, date_order=None, encoding=None, sheet=None"
DATA = "self, X, y=None, *, t=None, dt=None"
SIGNATURES = {
    "Experiment": "u, y, t=None, dt=None, hold='auto', input_names=None, output_names=None, *, missing=None, notes=()",
    "Experiment.from_response": "response",
    "read_experiment": f"path, inputs, outputs, time=None, dt=None, *, hold='auto', start=None, stop=None, {READING}",
    "files.describe_signals": f"path, *, {READING}",
    "prbs": "t, inputs=1, *, order, band=None, amplitude=1.0, random_state=0",
    "multisine": "t, inputs=1, *, order, band=None, amplitude=1.0, tones=None, random_state=0",
    "run_experiment": "plant, t, u, *, x0=None, controller=None, noise=0.0, disturbance=0.0, hold='zoh', "
    "random_state=0",
    "plants.paper_example": "",
    "plants.batch_reactor": "",
    "plants.cart_pendulum": "",
    "load": "path",
    "DataDrivenStabilizer": "order='auto', *, filter=None, decomposer=None, objective='lqg', output_weight=None, "
    "input_weight=None, disturbance_intensity=None, noise_intensity=None, decay_rate=None, min_damping=None, "
    "integral_action=False, reject_frequencies=(), noise_bound=None, solver=None, random_state=0, "
    "delay='auto', stable=False, at_rest=False, rest_input=None, method='refined', max_sensitivity=None, "
    "max_noise_gain=None, structure='full'",
    "DataDrivenStabilizer.fit": DATA,
    "DataDrivenStabilizer.score": DATA,
    "DataDrivenStabilizer.redesign": "self, **params",
    "DataDrivenStabilizer.to_statespace": "self, sign=-1, dt=None, form='minimal'",
    "DataDrivenStabilizer.save": "self, path, *, dt=None",
    "DataDrivenStabilizer.deploy": "self, dt, limits=None, rate_limits=None",
    "DataDrivenStabilizer.assess": "self, K, sign=-1",
    "DataDrivenStabilizer.next_experiment": "self, amplitude=None, duration=None, random_state=0",
    "DataDrivenStabilizer.data_matrices": "self",
    "DataDrivenStabilizer.with_gain": "self, K",
    "PlantModel.to_statespace": "self",
    "PlantModel.simulate": "self, data",
    "PlantModel.sample": "self, count, random_state=0",
    "RunningController.reset": "self, u, y",
    "RunningController.step": "self, y, r=None",
    "RunningController.to_nlsys": "self",
    "RunningController.to_c": "self, path, precision='float'",
    "KreisselmeierFilter": "order=None, poles='auto'",
    "KreisselmeierFilter.fit": DATA,
    "KreisselmeierFilter.transform": DATA,
    "KreisselmeierFilter.fit_transform": DATA,
    "StabilizableDecomposer": "order='auto'",
    "StabilizableDecomposer.fit": "self, X, y=None",
    "StabilizableDecomposer.transform": "self, X",
    "StabilizableDecomposer.fit_transform": "self, X, y=None",
    "StabilizableDecomposer.inverse_transform": "self, X",
    "NonMinimalRealization": "random_state=0",
    "NonMinimalRealization.fit": "self, X, y=None",
    "NonMinimalRealization.transform": "self, X",
    "NonMinimalRealization.fit_transform": "self, X, y=None",
    "NonMinimalRealization.from_plant": "plant, filter, injection=None",
    "NonMinimalRealization.to_statespace": "self, form='minimal'",
    "plots.experiment": "experiment_or_list, ax=None",
    "plots.singular_values": "decomposer_or_design, ax=None",
    "plots.prediction": "design, data=None, ax=None",
    "plots.poles": "design, ax=None",
    "plots.response": "design, ax=None",
    "plots.free_run": "design, data=None, ax=None",
    "plots.frequency_response": "design, ax=None",
    "plots.sensitivity": "design, ax=None",
    "plots.set_point_response": "controller, change=None, ax=None",
    "plots.summary": "design, figure=None",
}
ATTRIBUTES = {
    "": "order_ gain_ experiments_",
    "model_.": "order delay",
    "report_.": "trusted certified reasons notes order filter_poles closed_loop_poles margin solver hold samples "
    "duration excitation noise lack_of_fit operating_point disk_margin gain_margin phase_margin delay_margin delay "
    "fit peak_sensitivity noise_gain bandwidth settling_time integrated_error actuator_noise pid",
    "filter_.": "order_ poles_ F_ F_xi_ B_xi_ L_xi_",
    "decomposer_.": "order_ rank_ singular_values_ T_z_ T_a_ excitation_",
    "realization_.": "order_ T_ theta_ Pi_ A_xi_ B_xi_ C_xi_ A_e_ B_e_ A_a_ B_a_",
}
READING_FLAGS = "--time-unit ms --header 2 --decimal , --date-order dmy --encoding cp1251 --sheet 1"
COMMANDS = [
    "demo",
    f"inspect log.csv {READING_FLAGS}",
    "design log.csv --inputs a --outputs b --dt 0.1 --hold linear --order auto --objective lqg --integral-action",
    "design log.csv --inputs a b --outputs c d --time t --hold zoh --order 3 --objective stabilize "
    "--output-weight 1 2 --input-weight 3 4 --decay-rate 1 --min-damping 0.5 --integral-action c d "
    "--reject-frequencies 1 2 --noise-bound 1 2 --solver SCS --save K.mat --period 0.1 --plot K.png "
    f"{READING_FLAGS}",
    "design a.csv b.csv --inputs a --outputs b --from 1 --to 12:00 --delay 2 --stable --at-rest --rest-input 0 "
    "--method refined --objective regulate --max-sensitivity 2 --max-noise-gain 9 --structure pid --save K.h "
    "--period 1 --limits 0 100 --rate-limits 5 --precision double",
]


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_released_call_still_binds_as_it_did(name):
    released = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    current = inspect.signature(attrgetter(name)(kreisfilter)).parameters
    for place, old in enumerate(released.values()):
        new = current[old.name]
        assert (new.kind, new.default) == (old.kind, old.default)
        if old.kind is old.POSITIONAL_OR_KEYWORD:
            assert list(current)[place] == old.name
    for added in set(current) - set(released):
        assert current[added].default is not inspect.Parameter.empty


@pytest.mark.parametrize("owner", ATTRIBUTES)
def test_the_released_attributes_exist(reactor, owner):
    for name in ATTRIBUTES[owner].split():
        assert attrgetter(owner + name)(reactor) is not None


def test_the_stages_give_the_released_signals(reactor, reactor_log):
    filtered = reactor.filter_.transform(reactor_log)
    decomposed = reactor.decomposer_.transform(filtered)
    for data, names in ((filtered, "t u y chi M z z_dot"), (decomposed, "t u z_a z_a_dot")):
        assert {len(getattr(data, name)) for name in names.split()} == {len(reactor_log.t) - 1}


def test_the_released_error_classes():
    assert issubclass(kreisfilter.KreisfilterError, Exception)
    assert issubclass(kreisfilter.UntrustedDesignWarning, UserWarning)


@pytest.mark.parametrize("command", COMMANDS)
def test_the_released_flags_parse(command):
    assert build_parser().parse_args(command.split()).command == command.split()[0]
