"""The UDFs behind sql/life/regression.sql."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ... import arrow
from ...groups import Groups
from ..columns import write_fits
from ..families import FAMILIES
from ..fits import Fits
from ..fitting.maximum_likelihood import two_sided_z, wald
from ..lives import OK, Lives, all_ok, check, decline
from .design import columns_of, design_of, failures_behind, is_used
from .log_rank import from_time_zero, log_rank
from .parametric import regress

# Failures for each term, and on each side of a comparison. With one, Wald's test rejects 13 % of true hypotheses at 5 %.
_LEAST_FOR_A_TEST = 5


def _lives_with(rows: pa.ListArray, by_rank: bool = False) -> tuple[Lives, dict[str, pa.Array], np.ndarray]:
    """The checked lives of the rows that have all their features, those features, and each group's status."""
    groups, elements = arrow.unnest(rows)
    life, features = arrow.fields(elements).values()
    columns, times = columns_of(features), {name: arrow.floats(part) for name, part in arrow.fields(life).items()}
    for column in (column for column in columns.values() if column.null_count):
        times["count"] = times["count"] * column.is_valid().to_numpy(zero_copy_only=False)
    raw = Lives(groups, **times)
    lives, status = check(from_time_zero(raw) if by_rank else raw)
    if lives.groups.rows < groups.rows:
        kept = (times["count"] != 0) & groups.spread(status == OK)
        columns = {name: column.filter(kept) for name, column in columns.items()}
    return lives, columns, status


def udf_life_regression(request: pa.StructArray) -> pa.Array:
    parts = arrow.partitions([arrow.fields(request)["distribution"]])
    return arrow.in_row_order(
        [(rows, _regressions(request if rows.all() else request.filter(rows), name)) for rows, (name,) in parts]
    )


def _regressions(request: pa.StructArray, distribution: str) -> pa.Array:
    from scipy.special import ndtr

    given, family = arrow.fields(request), FAMILIES[distribution]
    lives, columns, status = _lives_with(given["rows"])
    design, confidence = design_of(lives, columns, status), arrow.floats(given["confidence"])
    found = regress(lives, design, family, status)
    ok, size = status == OK, len(status)
    values, variances = found.coefficients.copy(), np.einsum("gii->gi", found.covariance)[:, :-1].copy()
    to_zero = np.column_stack([np.ones(size), -design.centres[:, 1:]])  # the intercept is where every number is 0
    values[:, 0], variances[:, 0] = (
        (to_zero * values).sum(axis=1),
        np.einsum("gi,gij,gj->g", to_zero, found.covariance[:, :-1, :-1], to_zero),
    )
    used = is_used(design.names) & ok[:, None]
    terms = Groups(used.sum(axis=1))
    value, se, z = values[used], np.sqrt(variances[used]), terms.spread(two_sided_z(confidence))
    rows = {"term": design.names[used], "value": value, "se": se, "lower": value - z * se, "upper": value + z * se}
    behind = np.minimum(failures_behind(lives, design), (lives.failures / np.maximum(terms.sizes, 1))[:, None])
    rows["p_value"] = np.where(behind[used] >= _LEAST_FOR_A_TEST, 2 * ndtr(-np.abs(value / se)), np.nan)
    kept = np.column_stack([used, ok])
    kept = kept[:, :, None] & kept[:, None, :]

    features = []
    for name, levels in design.levels.items():
        centre = np.nan * confidence if levels is not None else design.centres[:, list(design.names[0]).index(name, 1)]
        levels = pa.nulls(size, pa.list_(pa.string())) if levels is None else levels
        features.append(arrow.structs({"name": pa.repeat(name, size), "centre": centre, "levels": levels}))
    by_group = pa.concat_arrays(features).take(np.arange(len(features) * size).reshape(-1, size).T.ravel())
    return arrow.structs(
        {
            "terms": arrow.nest(terms, arrow.structs(rows), ~ok),
            "shape": found.slope**family.shape_power,
            "loglik": found.loglik,
            "aic": 2 * (terms.sizes + (family.fixed_slope is None) - found.loglik),
            "n": lives.units,
            "failures": lives.failures,
            "status": status,
            "distribution": given["distribution"],
            "confidence": confidence,
            "features": arrow.nest(Groups(np.full(size, len(features))), by_group),
            "covariance": arrow.nest(Groups(kept.sum(axis=(1, 2))), pa.array(found.covariance[kept]), ~ok),
        }
    )


def udf_life_at(request: pa.StructArray) -> pa.Array:
    regressions, features = arrow.fields(request).values()
    given, fits = arrow.fields(regressions), Fits.blank(all_ok(len(request)))
    values = pc.binary_join(arrow.nest(*_term_values(given["terms"])), ",")
    for rows, _ in arrow.partitions([values, given["loglik"], given["status"], given["confidence"]]):
        fits.put(rows, _fits_at(regressions[int(rows.argmax())].as_py(), features.filter(rows)))
    return write_fits(fits)


def _term_values(terms: pa.ListArray) -> tuple[Groups, pa.Array]:
    groups, each = arrow.unnest(terms)
    return groups, pc.binary_join_element_wise(each.field("term"), each.field("value").cast(pa.string()), "=")


def _fits_at(regression: dict[str, Any] | None, features: pa.Array) -> Fits:
    size = len(features)
    fits = Fits.blank(np.full(size, regression["status"] if regression else "the regression is NULL", object))
    if not regression or regression["status"] != OK:
        return fits
    columns, status = {name.lower(): column for name, column in columns_of(features).items()}, fits["status"]
    x, centres = [np.ones(size)], [0.0]
    for name, centre, levels in (feature.values() for feature in regression["features"]):
        if (column := columns.get(name.lower())) is None:
            raise ValueError(f"missing feature: {name}")
        decline(status, column.is_null().to_numpy(zero_copy_only=False), f"{name} is NULL")
        if pa.types.is_floating(column.type) != (levels is None) and column.null_count < size:
            raise ValueError(f"the feature {name} was {'a number' if levels is None else 'text'} in the regression")
        if levels is None:
            x.append(arrow.floats(column.cast(pa.float64())) - centre)
            centres.append(centre)
            decline(status, ~np.isfinite(x[-1]), f"{name} is not finite")
            continue
        place = arrow.floats(pc.index_in(column.cast(pa.string()), pa.array(levels)))
        for row in np.flatnonzero(np.isnan(place) & (status == OK)):
            status[row] = f"{name}={column[row]} was not seen in the regression"
        x += [place == level for level in range(1, len(levels))]
        centres += [0.0] * (len(levels) - 1)
    family, at = FAMILIES[regression["distribution"]], np.array(x).T
    log_scale = (at + centres) @ [term["value"] for term in regression["terms"]]
    covariance, each = np.reshape(regression["covariance"], (len(x) + 1, -1)), np.ones(size)
    errors = (
        np.sqrt(covariance[-1, -1]) * each,
        np.sqrt(((at @ covariance[:-1, :-1]) * at).sum(axis=1)),
        at @ covariance[:-1, -1],
    )
    fits.update(
        wald(
            family,
            regression["shape"] ** family.shape_power * each,
            np.exp(log_scale),
            *errors,
            regression["confidence"] * each,
        )
    )
    fits.update({name: regression[name] * each for name in ("loglik", "aic", "n", "failures")})
    fits["distribution"][:], fits["method"][:] = family.name, "regression"
    decline(status, ~(np.abs(log_scale) < 700), "the features are too far from those of the regression")
    fits.withhold_declined()
    return fits


def udf_log_rank(rows: pa.ListArray) -> pa.Array:
    lives, columns, status = _lives_with(rows, by_rank=True)
    chi_square, df, p_value = log_rank(lives, columns["label"], status)
    return arrow.structs(
        {"chi_square": chi_square, "df": arrow.column(df).cast(pa.int32()), "p_value": p_value, "status": status}
    )
