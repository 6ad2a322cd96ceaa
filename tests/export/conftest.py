import pytest

from tests.export.rigs import drive_design, heater_design


@pytest.fixture(scope="session")
def heater():
    return heater_design()


@pytest.fixture(scope="session")
def drive():
    return drive_design()
