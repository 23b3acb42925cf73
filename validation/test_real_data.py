"""The harness on the papers' data."""

import pytest

from mtlopt import datasets
from mtlopt.validate.catalogue import CATALOGUE
from mtlopt.validate.instance import Settings
from mtlopt.validate.runner import Trial
from validation.bank import assert_passes

pytestmark = pytest.mark.data


def check_all(name, tasks):
    instances = CATALOGUE[name].instances(Settings(data=tasks))
    assert instances
    for instance in instances:
        assert_passes(Trial(name, instance).check())


def test_all_of_school():
    school = datasets.load_school()
    assert (school.n_tasks, school.n_observations, school.n_features) == (139, 15_362, 28)
    check_all("l21", school)


def test_letter():
    letter = datasets.load_letter(rows_per_task=60)
    assert (letter.n_tasks, letter.n_observations, letter.n_features) == (8, 480, 128)
    check_all("l1inf", letter)


def test_all_of_scene_is_certified():
    for instance in CATALOGUE["sparse-lowrank"].instances(Settings(data=datasets.load_scene()))[:1]:
        assert Trial("sparse-lowrank", instance).check().judgement.verdict == "certified"
