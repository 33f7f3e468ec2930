"""The tower that a site's figures are of, where its output has kept the suspects in place."""

from dataclasses import replace

from windfill.filling.tasks import in_order
from windfill.io.formats.output_format import stated_options
from windfill.model.attributes import facts_of, with_facts
from windfill.model.flags import is_check
from windfill.model.measurements import Kind
from windfill.model.options import Options
from windfill.model.tower import Tower, fills_of, is_measured, with_fills
from windfill.pipeline.filling import fill
from windfill.pipeline.references import References
from windfill.qc.cleaning import clean

# The options of a fill that can be followed without its plugins and its other files.
_REPEATED_OPTIONS = ("mode", "max_gap")


def as_if_cleaned(tower: Tower) -> Tower:
    """A filled tower with a fill in place of each suspect, if any of its filled speeds has one.

    To leave the suspects out would not do, since ice and other faults come with their own weather.
    A job has made those fills already. For an output that is read back, they come from the built-in
    models and the mast's own sensors, and the tower's fills stay, without their members.
    """
    if "cleaned" in tower.attrs:
        return tower.attrs["cleaned"]
    speeds = tower.isel(channel=(tower.has_flags & (tower.kind == Kind.SPEED)).values)
    if not (is_check(speeds.reason) & is_measured(speeds)).any():
        return tower

    cleaned = clean(tower, tower.has_flags)
    stated = stated_options(facts_of(tower).attributes)
    options = Options.parse({name: stated[name] for name in _REPEATED_OPTIONS if name in stated})
    # Made afresh, no fill is tied to the random draws of another.
    bare = with_fills(cleaned, {}, member_count=0).assign(selected=tower.has_flags)
    refilled = fill(with_facts(bare, member_counts=frozenset()), options, References([]), in_order)

    fills = fills_of(refilled)
    for name, written in fills_of(tower).items():
        fills[name] = fills[name].under(replace(written, table=written.table[:3]))
    return with_fills(cleaned, fills, member_count=0)
