"""The UDFs on life data, by module, with the SQL type that each returns."""

from .fits import FIELD_TYPES

FIT = "STRUCT(" + ", ".join(f'"{name}" {kind}' for name, kind in FIELD_TYPES.items()) + ")"
_BOUNDED = "STRUCT(estimate DOUBLE, lower DOUBLE, upper DOUBLE)"
_TERMS = 'STRUCT(term VARCHAR, "value" DOUBLE, se DOUBLE, lower DOUBLE, upper DOUBLE, p_value DOUBLE)[]'
_FEATURES = 'STRUCT("name" VARCHAR, centre DOUBLE, levels VARCHAR[])[]'
RETURNS = {
    "life.fitting.wrappers": {
        "fit": FIT,
        "fleet_fits": f"STRUCT(fit {FIT}, own_weight DOUBLE)[]",
    },
    "life.curves.wrappers": {
        "life_curve": 'STRUCT("time" DOUBLE, reliability DOUBLE, lower DOUBLE, upper DOUBLE)[]',
        "cause_curves": 'STRUCT(cause VARCHAR, "time" DOUBLE, share DOUBLE, se DOUBLE, lower DOUBLE, upper DOUBLE)[]',
    },
    "life.prediction.wrappers": {
        "remaining_life": "DOUBLE",
        "replacement_age": "DOUBLE",
        "series_mtbf": "DOUBLE",
        "series_b_life": "DOUBLE",
        "prediction_interval": "STRUCT(lower DOUBLE, upper DOUBLE)",
    },
    "life.bounds.wrappers": {
        "life_bounds": f"STRUCT(shape {_BOUNDED}, scale {_BOUNDED}, b_life {_BOUNDED}, mtbf {_BOUNDED}, reliability {_BOUNDED}, status VARCHAR)",
        "mtbf_bounds": _BOUNDED,
        "fit_quality": "STRUCT(distance DOUBLE, p_value DOUBLE, status VARCHAR)",
        "plan_evidence": "STRUCT(mtbf_lower DOUBLE, mtbf_upper DOUBLE, alert_age_lower DOUBLE, alert_age_upper DOUBLE, p_value DOUBLE, early BOOLEAN, falls BOOLEAN)",
        "mtbf_spread": "DOUBLE",
    },
    "life.regression.wrappers": {
        "life_regression": f"""STRUCT(
            terms {_TERMS},
            shape DOUBLE, loglik DOUBLE, aic DOUBLE, n DOUBLE, failures DOUBLE, status VARCHAR, distribution VARCHAR, confidence DOUBLE,
            features {_FEATURES}, covariance DOUBLE[]
        )""",
        "life_at": FIT,
        "log_rank": "STRUCT(chi_square DOUBLE, df INTEGER, p_value DOUBLE, status VARCHAR)",
    },
    "life.cox.wrappers": {
        "cox_regression": f"""STRUCT(
            terms {_TERMS}, loglik DOUBLE, concordance DOUBLE, n DOUBLE, failures DOUBLE, status VARCHAR,
            features {_FEATURES}, baseline STRUCT("time" DOUBLE, log_hazard DOUBLE)[], oldest DOUBLE
        )""",
        "run_of_steps": "BIGINT[]",
        "cox_reliability": "DOUBLE",
    },
    "life.repairs.wrappers": {
        "mean_defects": 'STRUCT("time" DOUBLE, mean DOUBLE, se DOUBLE, lower DOUBLE, upper DOUBLE)[]',
        "repair_fit": "STRUCT(shape DOUBLE, scale DOUBLE, shape_lower DOUBLE, shape_upper DOUBLE, loglik DOUBLE, units BIGINT, failures BIGINT, status VARCHAR)",
    },
    "life.mixtures.wrappers": {
        "mixture_fit": f"STRUCT(parts STRUCT(share DOUBLE, fit {FIT})[], loglik DOUBLE, aic DOUBLE, status VARCHAR)",
    },
}
