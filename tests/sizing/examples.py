"""The shipped sizing files with some keys changed, and figures compared as they are printed."""

from decimal import Decimal

import pytest
import yaml

from tests.support import PROFILES

SIZING = PROFILES / "sizing"


def example_text(stem, **changes):
    data = yaml.safe_load((SIZING / f"{stem}.yaml").read_text())
    for key, value in changes.items():
        data[key] = data.get(key, {}) | value if isinstance(value, dict) else value
    return yaml.safe_dump(data, allow_unicode=True)


def printed(figure):
    """Equal to within one unit of the last printed digit."""
    return pytest.approx(float(figure), abs=10.0 ** Decimal(figure).as_tuple().exponent)


def assert_figures(found, **expected):
    assert {key: found[key] for key in expected} == {key: printed(text) for key, text in expected.items()}


def codes(result, status):
    return [finding["code"] for finding in result["findings"] if finding["status"] == status]
