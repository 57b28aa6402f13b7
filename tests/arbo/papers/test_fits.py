import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from arbo import api
from arbo.data.weeks import year_angle
from arbo.indicators import rt
from arbo.papers.erg import curve as erg
from arbo.papers.r0 import growth
from arbo.papers.sir import compartments as sir
from arbo.papers.sir import temperature
from tests.support import made

WEEKS = 52
WARMTH = 3 * np.sin(year_angle(made.weeks(WEEKS + 60)) + 2)


def sir_table():
    anomaly = temperature.felt(WARMTH)[-WEEKS:]
    point = np.array([np.log(0.95), 0.06, np.log(3e-4), np.log(60_000), np.log(0.6364), 0])
    cases = np.concatenate([np.zeros(60), sir.weekly_cases(point, anomaly - anomaly.mean())])
    return made.table(np.random.default_rng(0).poisson(cases), population=1e6, temp_mean=25 + WARMTH)


def erg_cases(a=8.0, b=4.0, gamma=0.3):
    return np.diff(erg.cumulative(np.array([a, np.log(b), gamma]), np.arange(41)), prepend=0)[1:] * 10


def test_r0_of_exact_growth_and_the_reasons_for_none():
    row = api.fit_r0(made.table(20 * np.exp(0.3 * np.arange(7)), last=date(2024, 2, 11))).rows[0]
    assert (row["growth_rate"], row["r0"]) == pytest.approx((0.3, (1 + 0.3 / 0.6364) * (1 + 0.3 / 0.2287)))
    windows = [[np.nan] + [50] * 6, [1] * 7, [0] + [50] * 6, [50] * 7, [10, 90, 20, 80, 30, 70, 95]]
    assert growth.fit(np.array(windows, float)).reason.tolist() == list(growth.REASONS)


def test_a_found_window_catches_growth_later_in_the_year_and_rates_are_settings():
    table = made.table(
        [20] * 25 + list(20 * np.exp(0.4 * np.arange(1, 8))) + [300] * 8, last=date(2023, 10, 1)
    )
    assert api.fit_r0(table).rows[0]["r0"] is None
    row = api.fit_r0(
        table, window="found", rates={"dengue": api.Rates(recovery=0.4, mosquito_mortality=0.4)}
    ).rows[0]
    assert row["r0"] == pytest.approx(4)


def test_rt_recovers_a_renewal_process_and_widens_with_a_nowcast():
    weights, cases = rt.generation_weights(api.Rates()), [500.0] * 6
    for _ in range(12):
        cases.append(1.4 * weights @ cases[: -len(weights) - 1 : -1])
    sharp, vague = (rt.estimate(np.array(cases), api.Rates(), error) for error in (None, np.full(18, 0.4)))
    assert sharp.mean[-1] == pytest.approx(1.4, abs=0.01)
    assert vague.low[-1] < 1 < sharp.low[-1]
    assert np.isnan(rt.estimate(np.full(20, 3.0), api.Rates()).mean).all()


def test_incidence_classes_and_index_from_yearly_totals(tmp_path):
    table, _ = made.read(tmp_path, "ano;casos\n2020;50\n2021;100\n2022;301\n", disease="dengue", location="A")
    rows = api.fit_incidence(table, population=1e5).rows
    assert [(row["class"], round(row["index"], 2)) for row in rows] == [
        ("low", 0),
        ("moderate", 1.15),
        ("high", 3),
    ]


def test_erg_recovers_known_waves_found_in_one_series():
    cases = np.random.default_rng(0).poisson(
        np.concatenate([erg_cases(), np.zeros(12), erg_cases(a=9, gamma=0.25)])
    )
    waves = api.fit_erg(made.table(cases, population=1e7), warming_percent=1).rows
    assert [wave["a"] for wave in waves] == pytest.approx([8, 9], abs=0.03)
    assert [wave["gamma"] for wave in waves] == pytest.approx([0.3, 0.25], abs=0.04)
    assert "scenario" in waves[1]["scenario"]
    assert waves[1]["scenario_cases_low"] < waves[1]["scenario_cases"] > waves[1]["final_size"]


def test_erg_correlations_are_pooled_over_the_places_of_one_disease():
    cases = np.concatenate([np.append(erg_cases(a=a), np.zeros(12)) for a in (7, 8, 9)]).round()
    starts = made.weeks(len(cases))
    waves = [(starts[at].item(), starts[at + 39].item()) for at in (0, 52, 104)]
    warming, cooling = np.repeat([24.0, 25.0, 26.0], 52), np.repeat([26.0, 25.0, 24.0], 52)
    places = [("A", "dengue", warming), ("B", "dengue", cooling), ("A", "zika", warming)]
    table = pd.concat(
        made.table(cases, location, 1e7, disease=disease, temp_mean=degrees)
        for location, disease, degrees in places
    )
    found = {
        (row["location"], row["disease"]): (round(row["rho_a"], 2), round(row["pooled_rho_a"], 2))
        for row in api.fit_erg(table, waves=waves).rows
    }
    assert found == {("A", "dengue"): (1, 0), ("B", "dengue"): (-1, 0), ("A", "zika"): (1, 1)}


def test_a_rising_wave_has_no_final_size():
    wave = api.fit_erg(
        made.table(np.round(5 * 1.5 ** np.arange(9))), first=date(2024, 1, 1), last=made.LAST
    ).rows[0]
    assert wave["final_size"] is None
    assert "not clearly turned" in wave["reason"]


def test_the_papers_scenario_and_temperature_curve():
    assert api.next_season(8.20, 0.0126, 60_000).cases == pytest.approx(232, abs=0.5)
    assert temperature.paper_curve(np.array([1, 6])) == pytest.approx([28.85, 24.31], abs=0.01)


rates = st.floats(0.2, 2)


@given(rates, rates, st.floats(1e-6, 0.1))
def test_sir_keeps_its_population_and_susceptibles_only_fall(beta, gamma, infected):
    s, i, r = sir.integrate(np.full(40, beta), np.full(40, gamma), np.array(infected))
    np.testing.assert_allclose(s + i + r, 1, atol=1e-12)
    assert (np.diff(s) <= 0).all()
    assert (i >= 0).all()


@given(st.floats(1.4, 3), st.floats(-0.2, 0.2))
def test_equal_sensitivities_only_change_the_clock(r0, k):
    clock = np.exp(k * 3 * np.sin(np.arange(200) / 8))
    forced, plain = (
        list(sir.integrate(0.6 * r0 * pace, 0.6 * pace, np.array(1e-3)))[2][-1]
        for pace in (clock, np.ones(200))
    )
    assert forced == pytest.approx(plain, abs=1e-4)


@given(st.floats(1, 2))
def test_halving_the_step_cuts_the_error_about_sixteenfold(beta):
    coarse, fine, exact = (
        list(sir.integrate(np.full(12, beta), np.full(12, 0.6), np.array(0.01), steps))[1]
        for steps in (4, 8, 128)
    )
    assert 12 < np.abs(coarse - exact).max() / np.abs(fine - exact).max() < 20


def test_sir_recovers_known_parameters_and_its_scenarios_point_the_right_way():
    start = made.weeks(WEEKS)[0].item()
    row = api.fit_sir(
        sir_table(), first=start, cut_percent=30, cut_from=made.weeks(WEEKS)[8].item(), warmer=1
    ).rows[0]
    assert (row["beta0"], row["k_beta"], row["effective_population"]) == pytest.approx(
        (0.95, 0.06, 60_000), rel=0.15
    )
    assert row["r2"] > 0.98
    assert row["scenario_campaign"][:8] == row["fitted"][:8]
    assert min(row["cases_averted"], row["cases_added"]) > 0
    paper = api.fit_sir(sir_table(), first=start, preset="paper").rows[0]
    assert (paper["k_beta"], paper["k_gamma"]) == (1, 1)


@pytest.mark.slow
def test_the_papers_lstm_stops_early_and_beats_no_change_on_a_cycle():
    row = api.fit_lstm(made.table(np.round(100 + 80 * np.sin(np.arange(120) / 1.5))), preset="paper").rows[0]
    assert row["epochs"] < 500
    assert row["rmse"] < row["rmse_no_change"] / 2


METHODS = [api.fit_incidence, api.fit_r0, api.fit_rt, api.fit_erg, api.fit_sir, api.fit_lstm]


@pytest.mark.slow
@pytest.mark.parametrize("fit", METHODS)
def test_each_method_gives_json_and_a_figure(fit, tmp_path):
    result = fit(sir_table())
    assert json.loads(json.dumps(result.rows, allow_nan=False))[0]["location"] == "A"
    result.plot(tmp_path / "figure.png")
    assert (tmp_path / "figure.png").stat().st_size > 10_000


def test_a_fit_made_by_hand_says_why_it_cannot_be_drawn(tmp_path):
    with pytest.raises(api.InputError, match="does not hold its series"):
        api.Fit("r0", [{"year": 2024}], []).plot(tmp_path / "figure.png")


@pytest.mark.parametrize("fit", METHODS[2:])
@pytest.mark.parametrize("cases", [[0] * 80, [4, 9]])
def test_too_little_data_gets_a_sentence(fit, cases):
    with pytest.raises(api.InputError, match="needs"):
        fit(made.table(cases))


@pytest.mark.parametrize("fit", [api.fit_incidence, api.fit_erg])
def test_a_missing_population_names_the_option(fit):
    with pytest.raises(api.InputError, match="--population"):
        fit(made.table(erg_cases(), population=np.nan))


def test_monthly_counts_serve_sir_but_not_r0():
    cases = [5, 20, 90, 400, 900, 700, 200, 40, 10]
    table = pd.DataFrame(
        {"location": "A", "month_start": pd.date_range("2023-01", periods=9, freq="MS"), "cases": cases}
    )
    assert sum(api.fit_sir(table).rows[0]["fitted"]) == pytest.approx(sum(cases), rel=0.1)
    with pytest.raises(api.InputError, match="weekly"):
        api.fit_r0(table)


@pytest.mark.parametrize(
    ("cases", "cause"),
    [([0] * 10 + [80] * 20, "zeros at the start"), ([80] * 15 + [0] + [80] * 14, "lone zero")],
)
def test_rt_warns_where_zeros_make_it_meaningless(cases, cause):
    fit = api.fit_rt(made.table(cases))
    assert cause in " ".join(fit.notes)
    estimated = [row for row in fit.rows if row["rt"]]
    assert all(row["warning"] for row in estimated if abs(row["rt"] - 1) > 0.1)
    assert not estimated[-1]["warning"]
