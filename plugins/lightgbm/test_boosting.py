import windfill
from windfill.plugin import verify_imputer
from windfill_lightgbm import Boosting


def test_boosting_keeps_the_protocol():
    verify_imputer(Boosting(trees=20), windfill.open_tower(windfill.synthetic_tower(days=30)))
