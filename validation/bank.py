"""The harness's seeded instances, as parameters for pytest."""

import pytest

from mtlopt.validate.catalogue import CATALOGUE
from mtlopt.validate.instance import Settings
from mtlopt.validate.runner import Trial

SEEDS = (0, 1)


def trials(*names, seeds=SEEDS):
    for seed in seeds:
        for name in names or CATALOGUE:
            for instance in CATALOGUE[name].instances(Settings(seed=seed)):
                yield pytest.param(Trial(name, instance), id=f"{name}/{instance.name}/seed{seed}")


def find(name, instance_name):
    instances = CATALOGUE[name].instances(Settings())
    return Trial(name, next(instance for instance in instances if instance.name == instance_name))


def assert_passes(result):
    judgement = result.judgement
    assert judgement.verdict == "pass", judgement.failures + judgement.remarks


def rebuilt(problem, kind, **strength):
    options = {name: getattr(problem, name) for name in ("norm", "loss", "intercept", "feature_weights")}
    if problem.norm == "trace":
        del options["feature_weights"]
    return kind(problem.tasks, **options, **strength)
