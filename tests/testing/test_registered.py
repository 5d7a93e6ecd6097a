"""Everything that is installed keeps its contract."""

import dpergm.testing


@dpergm.testing.parametrize()
def test_keeps_its_contract(component):
    dpergm.testing.check(component)
