"""The order of a fill: other sensors, then references, then the generator.

References and the generator give only the lead channels. Every other channel follows from those,
with its own error, so that the heights move together.
"""

from collections.abc import Iterable
from functools import partial

import numpy as np

from windfill.filling.derivation import Cells, Derivation, Part
from windfill.filling.direction import DirectionModel
from windfill.filling.hindsight import corrections
from windfill.filling.layout import Layout
from windfill.filling.physics import Physics
from windfill.filling.relations import Relations
from windfill.filling.tasks import Run, stream
from windfill.gaps import count_in, mask_of, runs
from windfill.options import Options
from windfill.tower import Flag, Kind, Mask, Values, is_filled

_WIDEST_ARC = 175.0
_BRIEF = np.timedelta64(6, "h")


class Cascade:
    """`estimate` holds the least-error values, and `limits[column]` their lower and upper rows."""

    def __init__(self, layout: Layout, options: Options, name: str, run: Run) -> None:
        self._layout, self._run = layout, run
        self.physics = Physics(layout.channels)
        self._speed, self._vane = layout.leads[Kind.SPEED], layout.leads.get(Kind.DIRECTION)
        self._stream = partial(stream, options.seed, name, layout.channels[self._speed].name)
        self._relations = Relations(layout.times, layout.measured, layout.kinds, layout.vanes)
        self.estimate = layout.start.copy()
        self.limits: dict[int, Values] = {}
        for column, channel in enumerate(layout.channels):
            if channel.published:
                self._limits(column)[:, channel.published.steps] = channel.published.table[1:3]

        self._wanted = self._with_leads(layout.wanted)
        self._brief = self._brief_gaps()
        self._from_sensors()
        self._after_sensors = self.estimate.copy()
        self._from_references()
        before_generating = self.estimate.copy() if options.mode == "estimate" else None
        self._generate_leads()
        if before_generating is not None:
            self._sharpen_leads(before_generating)
        self._follow_leads()
        self.physics.order_gusts(self.estimate, self._wanted)

    def draw(self, member: int, sensors_too: bool) -> Values:
        """One realisation. Unless `sensors_too`, fills from sensors are their estimates."""
        values, rng = self._after_sensors.copy(), partial(self._stream, member)
        if sensors_too:
            self._draw_parts(
                values, self._sensor_parts, self._sensor_predictions, (member, "sensors")
            )
        for number, (part, prediction) in enumerate(self._reference_parts):
            cells = part.draws(
                *prediction, rng("reference", number), [self._lead_columns.index(self._speed)]
            )
            self._put(
                values, (one._replace(column=self._lead_columns[one.column]) for one in cells)
            )
        if len(self._spans):
            speeds = self._layout.outages.draw(values[:, self._speed], self._spans, rng("speed"))
            values[self._generated, self._speed] = speeds
        if self._direction and self._vane is not None:
            bearings = self._direction.draw(
                values[:, self._vane], values[:, self._speed], rng("vane")
            )
            values[self._turned, self._vane] = self.physics.bound(self._vane, bearings)
        predictions = [part.predict(values[part.rows]) for part in self._follower_parts]
        self._draw_parts(values, self._follower_parts, predictions, (member, "followers"))
        if not sensors_too:
            values[self._brief] = self.estimate[self._brief]
        self.physics.order_gusts(values, self._wanted)
        return values

    def _brief_gaps(self) -> Mask:
        """Short gaps in all vanes, or all thermometers, while the anemometers work.

        A blend estimates these. It draws longer ones, which would else hold one value for days.
        """
        layout, brief = self._layout, np.zeros_like(self._wanted)
        outage = layout.sources[Kind.SPEED] != Flag.FROM_SENSORS
        for kind in [kind for kind in layout.leads if kind is not Kind.SPEED]:
            spans = runs(layout.sources[kind] == Flag.GENERATED)
            short = (spans[:, 1] - spans[:, 0]) * (layout.times[1] - layout.times[0]) <= _BRIEF
            steps = mask_of(spans[short & (count_in(spans, outage) == 0)], len(brief))
            brief[:, self._relations.columns(kind)] = steps[:, None]
        return brief

    def _with_leads(self, wanted: Mask) -> Mask:
        """The wanted cells, and the cells of the leads that those will follow or join to."""
        layout, wanted = self._layout, wanted.copy()
        made_up = [
            wanted[:, c] & (layout.source_of(c) != Flag.FROM_SENSORS)
            for c in range(wanted.shape[1])
        ]
        vanes_in_outages = wanted[:, layout.vanes].any(axis=1) & (
            layout.sources[Kind.SPEED] != Flag.FROM_SENSORS
        )
        followers = np.logical_or.reduce(made_up) | vanes_in_outages
        if not followers.any():
            return wanted
        others = np.delete(wanted, self._speed, axis=1).any()
        for kind, column in layout.leads.items():
            source, lacking = layout.sources[kind], np.isnan(layout.start[:, column])
            if kind is Kind.SPEED or others:
                wanted[:, column] |= (
                    lacking & (source == Flag.FROM_SENSORS) & layout.channels[column].due
                )
                needed = (
                    source == Flag.FROM_REFERENCE if kind is Kind.TEMPERATURE else is_filled(source)
                )
                wanted[:, column] |= lacking & needed & followers
        return wanted

    def _from_sensors(self) -> None:
        layout = self._layout
        windy = layout.sources[Kind.SPEED] == Flag.FROM_SENSORS
        sensed = np.stack(
            [layout.source_of(c) == Flag.FROM_SENSORS for c in range(len(layout.kinds))], 1
        )
        # In an outage a vane or thermometer may still have a live peer, but only a lead goes first.
        sensed[:, [c for c in range(len(layout.kinds)) if c not in layout.leads.values()]] &= windy[
            :, None
        ]
        parts = Derivation(
            self._relations, layout.measured, layout.live, self._wanted & sensed, self._run, True
        ).parts
        self._sensor_parts = parts
        self._sensor_predictions = self._run(
            [partial(part.predict, layout.measured[part.rows]) for part in parts]
        )
        for part, prediction in zip(parts, self._sensor_predictions, strict=True):
            self._put_estimates(part.estimates(*prediction))

    def _from_references(self) -> None:
        layout = self._layout
        self._lead_columns = list(layout.leads.values())
        self._reference_parts: list[tuple[Part, tuple[Values, Values]]] = []
        columns = [column for reference in layout.references for column in reference]
        referenced = np.stack(
            [layout.sources[kind] == Flag.FROM_REFERENCE for kind in layout.leads], 1
        )
        referenced &= self._wanted[:, self._lead_columns]
        if not referenced.any():
            return
        kinds = [*layout.leads, *(column.kind for column in columns)]
        outside = [column.values for column in columns]
        measured = np.column_stack([layout.measured[:, self._lead_columns], *outside])
        context = np.column_stack([self.estimate[:, self._lead_columns], *outside])
        vanes = [place for place, kind in enumerate(kinds) if kind is Kind.DIRECTION]
        relations = Relations(
            layout.times, measured, kinds, sorted(vanes, key=lambda c: c < len(layout.leads))
        )
        wanted = np.pad(referenced, ((0, 0), (0, len(columns))))
        for part in Derivation(
            relations, context, ~np.isnan(context), wanted, self._run, True
        ).parts:
            prediction = part.predict(context[part.rows])
            self._reference_parts.append((part, prediction))
            cells = part.estimates(*prediction)
            self._put_estimates(
                one._replace(column=self._lead_columns[one.column]) for one in cells
            )

    def _generate_leads(self) -> None:
        layout, speeds = self._layout, self.estimate[:, self._speed]
        # A span also covers the steps at which nothing is due, so that it reaches both edges.
        source = layout.sources[Kind.SPEED]
        spans = runs(np.isnan(speeds) & is_filled(source) & (source >= Flag.GENERATED))
        self._spans = spans[count_in(spans, self._wanted[:, self._speed]) > 0]
        self._generated = np.flatnonzero(mask_of(self._spans, len(speeds)))
        if len(self._spans):
            table = layout.outages.estimate(speeds, self._spans, self._stream("interval"))
            speeds[self._generated], self._limits(self._speed)[:, self._generated] = (
                table[0],
                table[1:],
            )

        self._direction: DirectionModel | None = None
        if self._vane is None:
            return
        bearings = self.estimate[:, self._vane]
        self._turned = np.flatnonzero(self._wanted[:, self._vane] & np.isnan(bearings))
        if len(self._turned):
            measured = layout.measured[:, self._vane], layout.measured[:, self._speed]
            known = np.flatnonzero(~np.isnan(bearings))
            self._direction = DirectionModel(layout.times, *measured, known, self._turned)
            likeliest, *limits = self._direction.estimate(bearings, speeds)
            bearings[self._turned] = self.physics.bound(self._vane, likeliest)
            self._limits(self._vane)[:, self._turned] = limits

    def _sharpen_leads(self, known: Values) -> None:
        """Correct the generated estimates by the weather at their edges. Draws stay as they are."""
        steps = self._generated
        if not len(steps) or not self._layout.outages.has_formula:
            return
        speed, bearing = corrections(self._layout, known, steps, self._run).T
        speeds = self.estimate[steps, self._speed] + speed
        self.estimate[steps, self._speed] = self.physics.bound(self._speed, speeds)
        if self._vane is not None:
            bearings = self.estimate[steps, self._vane] + bearing * np.isnan(
                known[steps, self._vane]
            )
            self.estimate[steps, self._vane] = self.physics.bound(self._vane, bearings)

    def _follow_leads(self) -> None:
        live = self._layout.live.copy()
        live[:, self._lead_columns] = ~np.isnan(self.estimate[:, self._lead_columns])
        wanted = self._wanted & np.isnan(self.estimate)
        # Temperatures follow only their own kind, or a drawn wind would make them flutter.
        thermal = np.array([kind is Kind.TEMPERATURE for kind in self._layout.kinds])
        self._follower_parts = [
            part
            for own, cells in ((live, wanted & ~thermal), (live & thermal, wanted & thermal))
            for part in Derivation(
                self._relations, self.estimate, own, cells, self._run, False
            ).parts
        ]
        for cells in self._run([partial(self._follow, part) for part in self._follower_parts]):
            self._put_estimates(cells)

    def _follow(self, part: Part) -> list[Cells]:
        """Estimates whose intervals hold the doubt about the leads as well as their own."""
        values = self.estimate[part.rows]
        mean, sd = part.predict(values)
        circular = np.isin(part.targets, self._layout.vanes)
        below, above = np.zeros((2, *mean.shape), dtype=np.float32)
        blind = part.live & ~np.isin(np.arange(values.shape[1]), self._layout.vanes)
        if self._vane in self.limits and part.live[:, self._vane].any():
            lower, upper = self.limits[self._vane][:, part.rows]
            arc = np.nan_to_num((upper - lower) % 360)[:, None]
            below[:, circular] = above[:, circular] = (arc / 2) ** 2
            # Shadow and shear of one sector hold only while the direction is fairly sure.
            unguided, wide = part.predict(values, blind)
            doubt = np.clip((arc - 20) / 60, 0, 1) * ~circular
            mean, sd = mean + doubt * np.nan_to_num(unguided - mean), sd + doubt * (wide - sd)
        for lead in sorted(self.limits.keys() & set(self._lead_columns) - {self._vane}):
            if not part.live[:, lead].any():
                continue
            lower, upper = self.limits[lead][:, part.rows] - values[:, lead]
            slope = part.slopes(values, blind, lead) * ~circular
            down, up = slope * np.nan_to_num(lower)[:, None], slope * np.nan_to_num(upper)[:, None]
            below += np.minimum(down, up) ** 2
            above += np.maximum(down, up) ** 2
        cells = zip(
            part.estimates(mean, sd), part.at_cells(below), part.at_cells(above), strict=True
        )
        return [
            one._replace(reach=np.sqrt(one.reach**2 + np.stack(doubts))) for one, *doubts in cells
        ]

    def _draw_parts(
        self,
        values: Values,
        parts: list[Part],
        predictions: list[tuple[Values, Values]],
        what: tuple[object, ...],
    ) -> None:
        for part, prediction in zip(parts, predictions, strict=True):
            names = [self._layout.channels[column].name for column in part.targets]
            rng = self._stream(*what, *names, self._layout.times[part.rows[0]])
            self._put(values, part.draws(*prediction, rng))

    def _put(self, values: Values, cells: Iterable[Cells]) -> None:
        for one in cells:
            values[one.steps, one.column] = self.physics.bound(one.column, one.values)

    def _put_estimates(self, cells: Iterable[Cells]) -> None:
        for one in cells:
            self._put(self.estimate, [one])
            circular = one.column in self._layout.vanes
            reach = np.minimum(one.reach, _WIDEST_ARC) if circular else one.reach
            self._limits(one.column)[:, one.steps] = one.values + reach * np.array([[-1], [1]])

    def _limits(self, column: int) -> Values:
        if column not in self.limits:
            self.limits[column] = np.full((2, len(self.estimate)), np.nan, dtype=np.float32)
        return self.limits[column]
