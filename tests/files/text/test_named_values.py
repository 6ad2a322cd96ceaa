"""Lines of names and values, as printers, their hosts and other firmware write them."""

import pytest

from kreisfilter import read_experiment
from kreisfilter.errors import DataError
from kreisfilter.files import describe_signals

pytestmark = pytest.mark.filterwarnings("ignore::kreisfilter.ReadingWarning")
STEPS = range(30)
U, Y = [k % 3 for k in STEPS], [20.5 + k for k in STEPS]
SETTINGS = "".join(f"[stepper {k}]\nstep_pin = PA{k}\nmicrosteps = 16\nposition = 10, 20\n" for k in range(200))


@pytest.fixture
def save(tmp_path):
    def save(template, before=""):
        lines = [template.format(k=k, u=u, y=y, s=f"10:00:{k:02}") for k, u, y in zip(STEPS, U, Y, strict=True)]
        (tmp_path / "log.txt").write_text(before + "\n".join(lines) + "\n", encoding="utf-8")
        return tmp_path / "log.txt"

    return save


@pytest.mark.parametrize(
    ("template", "input", "output"),
    [
        ("ok T:{y} /200.00 B:60.0 /60.00 @:{u} B@:127", "@", "T"),
        ("Send: M105\nRecv: ok T:{y} /200.0 B@:9 @:{u}\nSend: G1 X{k}\nRecv: X:{k}.0 Y:1\nRecv: X:{k}.5 Y:2", "@", "T"),
        ("Recv: T:1 /2 T0:3 /4 T1:{y} /5 @:6 @0:7 @1:{u}", "@1", "T1"),
        ("T:{y} /{u}.00 @:9", "T target", "T"),
        ("Stats {k}.1: mcu: load=0.1 bed: temp=60 pwm=1 extruder: temp={y} pwm={u}", "extruder.pwm", "extruder.temp"),
        ("fan: duty={u} probe: temp={y}", "fan.duty", "probe.temp"),
        ("Sensor 1: temp=5\nSensor 2: temp={y}\nheater={u}", "heater", "Sensor2.temp"),
        ("id=1 temp=5\nid=2 temp={y}\nheater={u}", "heater", "id2.temp"),
        ("Sample {k}: heat={u} temp={y}", "heat", "temp"),
        ("[boiler] temp={y}\n[room] temp=5\n[boiler] gas={u}", "gas", "boiler.temp"),
        ("boiler:\n  temp: {y}\nroom:\n  temp: 5\ngas: {u}", "gas", "boiler.temp"),
        ("temp=5 temp={y} heat={u}", "heat", "temp[1]"),
        ("p={y}hPa valve={u}%open", "valve", "p"),
        ("p = {y} hPa flow = {u} Nm3/h", "flow", "p"),
        ("duty%={u}, d/dt={y}", "duty%", "d/dt"),
    ],
)
def test_the_values_are_those_of_the_right_sensor(save, template, input, output):
    log = read_experiment(save(template), input, output, dt=1)
    assert (log.u[:, 0].tolist(), log.y[:, 0].tolist()) == (U, Y)


@pytest.mark.parametrize(
    ("template", "input", "output"),
    [
        ("2025-01-05 {s},000 - Send: M105\n2025-01-05 {s},000 - Recv: ok T:{y} /200.0 @:{u}", "@", "T"),
        (
            "[{s}]\x1b[0;36m[D][sensor:094]: 'Room': Sending state 5.00000 °C with 1 decimals of accuracy\x1b[0m\n"
            "[{s}][D][sensor:094]: 'Boiler Temp': Sending state {y} °C with 1 decimals of accuracy\n"
            "[{s}][W][wifi:123]: Reconnecting\n[{s}][D][sensor:124]: 'Gas' >> {u} %",
            "Gas",
            "Boiler Temp",
        ),
        (
            "[{s}][D][dallas:143]: 'Room': Got Temperature=5.0°C\n[{s}][D][dallas:143]: 'Tank': Got Temperature={y}°C\n"
            "[{s}][D][pid:020]: output={u}",
            "output",
            "Tank.Got Temperature",
        ),
        (
            "[{s}][D][climate:396]: 'Tank' - Sending state:\n[{s}][D][climate:404]:   Current Temperature: {y}°C\n"
            "[{s}][D][climate:396]: 'Room' - Sending state:\n[{s}][D][climate:404]:   Current Temperature: 5.0°C\n"
            "[{s}][D][pid:020]: output={u}",
            "output",
            "Tank.Current Temperature",
        ),
    ],
    ids=["host", "states", "quoted", "indented"],
)
def test_a_hosts_time_stamps_are_the_time(save, template, input, output):
    log = read_experiment(save(template), input, output)
    assert (log.t.tolist(), log.u[:, 0].tolist(), log.y[:, 0].tolist()) == (list(STEPS), U, Y)


def test_klippers_log_after_its_settings(save):
    line = "Stats 5{k:02}.0: gcodein=0 heater_bed: temp=60.0 pwm=0.2 extruder: target=200 temp={y} pwm={u}"
    path = save(f"{line}\nmcu 'mcu': got a reply\nStarting heater checks\nReceived: ok", before=SETTINGS)
    log = read_experiment(path, "extruder.pwm", "extruder.temp", time="Stats")
    assert (log.t[0], log.u[:, 0].tolist(), log.y[:, 0].tolist()) == (500, U, Y)
    with pytest.raises(DataError, match="'temp' fits the signals at the indices"):
        read_experiment(path, "extruder.pwm", "temp", time="Stats")


def test_new_kinds_of_name_leave_the_indices_of_the_others_alone(save):
    rows = describe_signals(save("@:{u} a:{u} relay:on b:{y} /3")).splitlines()[1:6]
    assert [row[7:15].strip() for row in rows] == ["a", "b", "@", "relay", "b target"]


def test_a_unit_that_changes_is_refused(save):
    with pytest.raises(DataError, match=r"On line [12], 'p'"):
        read_experiment(save("p={y}hPa u={u}", before="p=2MPa u=0\n"), "u", "p", dt=1)
