"""Cox regression: proportional hazards with no assumed distribution."""
