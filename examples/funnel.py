"""The paper's funnel analyses (sections 3.2, 3.4 and 3.6), on new draws from its design."""

import warnings

import relframe

# The global analyses warn that their null fits badly, which is the point of the funnel.
warnings.simplefilter("ignore", relframe.RelframeWarning)


def discoveries(study, engine, **options):
    found = relframe.discover(study, z="z", engine=engine, recipe="paper", **options)
    return found.table["discovery"]


def show(what, chosen, signal, paper):
    ours = f"{(chosen & signal).sum()} true, {(chosen & ~signal).sum()} false"
    print(f"{what:<36}{ours:<24}{paper}")


first, second = (relframe.simulate("funnel", rng=seed) for seed in (1, 2))
signal = first["theta"] != 0
global_options, customized_options = {"lfdr_cutoff": 0.2}, {"x": "x", "alpha": 0.05}

print(f"{'Testing':<36}{'relframe':<24}paper")
show("global locfdr", discoveries(first, "locfdr", **global_options), signal, "mostly false")
for engine in ("locfdr", "bh"):
    show(
        f"customized {engine}", discoveries(first, engine, **customized_options), signal, "15 true"
    )

print(f"\n{'Effect at z = 4.49':<36}{'relframe':<24}paper")
a, b = (
    relframe.case(first, z="z", x="x", at=x, value=4.49, engine="dsprior", recipe="paper")
    for x in (30, 60)
)
for what, answer, paper in (
    ("global", a.global_, "2.42 (0.23, 4.20)"),
    ("case A, x = 30", a.customized, "3.78 (3.23, 4.58)"),
    ("case B, x = 60", b.customized, "0.29 (-0.41, 0.93)"),
):
    ours = "{posterior_mean:.2f} ({lower:.2f}, {upper:.2f})".format(**answer)
    print(f"{what:<36}{ours:<24}{paper}")

print(f"\n{'Shared by two replications':<36}{'relframe':<24}paper")
for what, options, paper in (
    ("global", global_options, "0 true, 28 false"),
    ("customized", customized_options, "15 true, 0 false"),
):
    shared = discoveries(first, "locfdr", **options) & discoveries(second, "locfdr", **options)
    show(what, shared, signal, paper)
