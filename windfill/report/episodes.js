// The episodes of the checks: their marks on the timeline, and their witnesses in the series.

const WITNESS_COLOURS = ["#56b4e9", "#009e73", "#cc79a7"];

function episodeMarks(site, mast) {
  const own = site.episodes.filter((episode) => site.masts[episode.mast] === mast);
  const about = ({ row, reason, start }) =>
    `${asText(mast.channels[row].name)}<br>${asText(reason)}, from ${stampOf(mast, start)}`;
  return {
    name: "Episodes",
    x: own.map(({ start, stop }) => timeOf(mast, (start + stop) / 2)),
    y: own.map(({ row }) => row + ROW_CUTS[3] / 2),
    customdata: own.map((episode) => site.episodes.indexOf(episode)),
    text: own.map(about),
    hoverinfo: "text",
    mode: "markers",
    cliponaxis: false,
    marker: { symbol: "diamond", size: 8, color: site.origins[site.suspect].colour, line: { color: "#fff", width: 1 } },
  };
}

// Only measurements: a fill is no witness.
function witnessTrace({ mast, channel, from, to }, { name, series }, colour) {
  const [first, stop] = [from, to].map((step) => firstFrom(series.steps, step));
  const [x, y] = [[], []];
  for (let i = first; i < stop; i += Math.ceil((stop - first) / MOST_SINGLE_STEPS)) {
    x.push(timeOf(mast, series.steps[i]));
    y.push(series.origins[i] === MEASURED ? Number(series.value[i].toFixed(series.decimals)) : null);
  }
  const mode = channel.kind === "direction" ? "markers" : "lines";
  return { name: asText(name), x, y, mode, line: { color: colour, width: 1.2 }, marker: { size: 3.5 } };
}

function episodeTraces(site, view) {
  const { mast, episode, witnesses, series } = view;
  if (!episode) return [];
  const traces = witnesses.map((witness, n) => witnessTrace(view, witness, WITNESS_COLOURS[n]));
  const isInSeries = series.stride === 1 && series.origins[firstFrom(series.steps, episode.start)] === site.suspect;
  if (isInSeries || episode.readings.every((reading) => reading === null)) return traces;
  const x = episode.readings.map((_, i) => timeOf(mast, episode.start + i * episode.stride));
  const marker = { symbol: "x", size: 6, color: site.origins[site.suspect].colour };
  return [...traces, { name: "Suspect readings", x, y: episode.readings, mode: "markers", marker }];
}

function episodeShade({ mast, episode }) {
  if (!episode) return [];
  const [x0, x1] = [episode.start, episode.stop].map((step) => timeOf(mast, step - 0.5));
  return [{ type: "rect", yref: "paper", x0, x1, y0: 0, y1: 1, layer: "below", fillcolor: "#d55e0018", line: { width: 0 } }];
}

const episodeInWords = ({ channel, episode }) =>
  episode ? `${channel.name} ${episode.evidence} (${episode.reason}).` : "";
