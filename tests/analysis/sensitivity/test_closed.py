"""Sensitivity where the disease-free state has a free coordinate."""

import episym


def test_the_side_of_a_critical_value_is_proved_for_every_total():
    found = episym.critical_value(episym.Model({"S": "g*I - b*S*I", "I": "b*S*I - g*I"}), "b")
    assert (str(found.expr), found.side) == ("g/S", "below")
