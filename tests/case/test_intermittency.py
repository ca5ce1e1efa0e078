"""The key `intermittency` of `[wind]`."""

import pytest

import wavefield
from wavefield.case.identity import resolved
from wavefield.case.stored_case import stored_case
from wavefield.models import Intermittency


def case_with(intermittency):
    return wavefield.Case(
        domain={"points": 1, "duration": 60.0, "time_step": 0.1},
        wind={"mean_speed": 12.0, "height": 90.0, "intermittency": intermittency},
        components={"u": {"spectrum": {"model": "iec", "std": 2.0}}},
    )


def test_the_keys_and_the_class_give_the_same_case_which_a_store_gives_back():
    case = case_with({"mu": 0.5, "length_scale": 300})
    assert case.wind.intermittency == Intermittency(mu=0.5, length_scale=300.0, decay=5.0)
    assert case == case_with(Intermittency(mu=0.5, length_scale=300))
    assert stored_case(resolved(case, {})).wind == case.wind


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"mu": 1.01, "length_scale": 300}, "mu = 1.01: should be less than or equal to 1"),
        ({"mu": -0.1, "length_scale": 300}, "mu = -0.1: should be greater than or equal to 0"),
        (Intermittency(mu=2, length_scale=300), "mu = 2"),
        ({"mu": 0.5}, "'length_scale' is missing"),
        ({"mu": 0.5, "length_scale": 0}, "length_scale = 0"),
        ({"mu": 0.5, "length_scale": 300, "decay": -1}, "decay = -1"),
        ({"mu": 0.5, "length": 300}, "unknown key 'length'"),
        (0.5, "should be a table such as"),
        (False, "should be a table such as"),
    ],
)
def test_bad_keys_are_refused(given, message):
    with pytest.raises(wavefield.InputError, match=f"wind: intermittency: .*{message}"):
        case_with(given)
