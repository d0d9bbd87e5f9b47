"""The wording of findings about counts."""

WORDING = {
    "fractional_events": "{events} has values that are not whole numbers, so it is probably a "
    "rate, or a weighted or adjusted count. Give the events as they were counted. An adjusted rate "
    "goes with --effect and --se.",
    "fractional_trials": "{trials} has values that are not whole numbers, so it is probably "
    "person-years or expected counts. Give those with --exposure.",
    "above_trials": "{events} is above {trials} in many rows. Are the two swapped? If one trial "
    "can have several events, give {trials} with --exposure.",
}
