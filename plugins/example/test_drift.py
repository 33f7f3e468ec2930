from windfill.plugin import check_generator
from windfill_example import Drift


def test_drift_keeps_the_protocol():
    check_generator(Drift(memory_hours=6))
