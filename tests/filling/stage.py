"""What a stage is given, so that each can be run alone."""

from dataclasses import dataclass

import numpy as np

import windfill
from windfill.filling.draft import Draft, Member, start_draft
from windfill.filling.plan import choose_leads, plan_fill
from windfill.filling.references.alignment import Reference
from windfill.filling.references.predictors import fit_references, referenced_steps
from windfill.filling.sensors.regression import SectorRegression
from windfill.filling.tasks import in_order
from windfill.filling.usable import usable_part
from windfill.model.options import Options


@dataclass
class Given:
    tower: object
    plan: object
    draft: Draft
    regression: object
    predictors: list

    def column(self, name):
        return self.tower.channel.values.tolist().index(name)

    def added_by(self, draft):
        """By channel, the steps at which a stage's draft has a value that this one lacks."""
        new = np.isnan(self.draft.values()) & ~np.isnan(draft.values())
        pairs = zip(self.tower.channel.values, new.T, strict=True)
        return {name: np.flatnonzero(own).tolist() for name, own in pairs if own.any()}


def given_to_stages(dataset, reference=None, selected=None, published=None, **options):
    tower, published = usable_part(windfill.open_tower(dataset)), published or {}
    selected = selected or tower.channel.values.tolist()
    leads = choose_leads(tower, selected)
    references = [Reference("near", windfill.open_tower(reference))] if reference else []
    _, predictors = fit_references(tower, leads, references, published, in_order)
    referenced = referenced_steps(tower, predictors)
    plan = plan_fill(tower, selected, leads, published, referenced, False, Options.parse(options))
    regression = SectorRegression.fit(tower, plan.vanes)
    return Given(tower, plan, start_draft(tower, published), regression, predictors)


def steps(span):
    return list(range(span.start, span.stop))


def drawn(draft, number=1):
    return draft.drawn(Member(number, all_drawn=True))
