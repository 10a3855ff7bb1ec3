"""Market-maker obligations."""

import pytest

from engine.commands import AmendTrade, ListSeries
from tests.engine.support.driver import ExchangeDriver
from tests.engine.support.setups import ALL, NKL, NKL_PUT, SECOND, XYZ


def get_obligation_status(driver, member):
    return next(
        status for status in driver.exchange.engine.list_obligation_statuses(driver.now) if status.member == member
    )


def execute_trade(driver, series, size, **terms):
    driver.BETABULK.quote(("1.00", size), series=series, **terms)
    driver.CUST.sell(size, "1.00", symbol=series)


@pytest.mark.parametrize(
    ("outside", "cboe", "mrx"), [(15, True, True), (16, True, False), (20, True, False), (21, False, False)]
)
def test_mm_2_limits_volume_outside_appointments(outside, cboe, mrx):
    driver = ExchangeDriver()
    execute_trade(driver, XYZ, 60)
    execute_trade(driver, ALL, outside)
    execute_trade(driver, ALL, 99, capacity="F")
    beta = get_obligation_status(driver, "Beta")
    assert (beta.appointed_volume, beta.other_volume) == (60, outside)
    assert (beta.meets_appointed_share, beta.meets_mrx_limit) == (cboe, mrx)


@pytest.mark.parametrize(("name", "appointed"), [("edgx-2019", 7), ("edgx-2018", 3)])
def test_mm_2_mrx_limit_is_by_class_on_every_venue(name, appointed):
    driver = ExchangeDriver(name)
    execute_trade(driver, NKL_PUT, 3)
    execute_trade(driver, NKL, 4)
    assert (
        get_obligation_status(driver, "Beta").appointed_volume,
        get_obligation_status(driver, "Beta").appointed_class_volume,
    ) == (appointed, 7)


def test_mm_2_routed_and_busted_contracts_do_not_count():
    driver = ExchangeDriver()
    driver.set_away("1.00", "1.20")
    driver.ALPH.buy(5, "1.20")
    driver.ALPH.buy(4, "1.10")
    driver.CUST.sell(4, "1.10")
    driver.send(AmendTrade, driver.events[1:], 1, driver.parse_price("1.10"))
    assert get_obligation_status(driver, "Alpha").appointed_volume == 1


def test_mm_2_two_sided_time_is_summed_over_open_appointed_series():
    driver = ExchangeDriver("edgx-2018")  # Beta has XYZ and one NKL series
    driver.BETABULK.quote(("1.00", 1), ("1.20", 1), series=NKL_PUT)
    driver.BETABULK.quote(("1.00", 1), ("1.20", 1), series=NKL)
    driver.BETABULK.quote(("1.00", 1))
    driver.BETABULK.sell(1, "1.30")
    driver.wait(2000)
    driver.BETABULK.quote(offer=("1.20", 1))
    driver.wait(3000)
    driver.BETABULK.quote(("1.01", 1), ("1.19", 1))
    driver.set_state("halted")
    driver.wait(10_000)
    driver.set_state("open")
    beta = get_obligation_status(driver, "Beta")
    assert (beta.two_sided_time, beta.open_time, beta.meets_quoting_time) == (18 * SECOND, 20 * SECOND, True)
    driver.CUST.buy(1, "1.19")
    driver.wait(1000)
    beta = get_obligation_status(driver, "Beta")
    assert (beta.two_sided_time, beta.open_time, beta.meets_quoting_time) == (19 * SECOND, 22 * SECOND, False)


def test_mm_2_only_capacity_m_counts_as_quoting():
    driver = ExchangeDriver()
    driver.BETABULK.quote(("1.00", 1), ("1.20", 1))
    driver.wait(1000)
    driver.BETABULK.quote(("1.00", 1), capacity="F")
    driver.wait(1000)
    assert get_obligation_status(driver, "Beta").two_sided_time == SECOND


def test_mm_2_a_series_counts_from_when_it_is_listed():
    driver = ExchangeDriver("edgx-2018")
    driver.wait(5000)
    driver.send(ListSeries, "XYZ360118P00007500")
    driver.wait(1000)
    assert get_obligation_status(driver, "Beta").open_time == (6 + 6 + 1) * SECOND


@pytest.mark.parametrize(("buyer", "seller"), [("CUST", "FIRM"), ("FIRM", "CUST")])
def test_mm_2_members_without_appointments_sort_last_by_name(buyer, seller):
    driver = ExchangeDriver()
    getattr(driver, buyer).buy(3, "1.20", capacity="M")
    getattr(driver, seller).sell(2, "1.20", capacity="M")
    assert [status.member for status in driver.exchange.engine.list_obligation_statuses(driver.now)] == [
        "Alpha",
        "Beta",
        "Customer",
        "Firm",
    ]
