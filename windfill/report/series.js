// One channel through time. Each zoom draws anew, from only the steps in view.

const MOST_SINGLE_STEPS = 3000;
const MOST_MARKED_STEPS = 250;
const BUCKETS = 900;
const FEWEST_STEPS = 6;
const QUANTITIES = {
  speed: "Wind speed",
  direction: "Wind direction",
  sd: "SD of wind speed",
  gust: "Gust",
  temperature: "Temperature",
  pressure: "Air pressure",
  humidity: "Relative humidity",
};

// The columns are those of series.py. Values and intervals are spread out to one for each step.
async function loadSeries(site, block) {
  const [steps, origins, values, lowers, widths] = await unpackColumns(block);
  const resolution = Number(block.dataset.resolution);
  const [value, lower, upper] = [0, 1, 2].map(() => new Float32Array(steps.length).fill(NaN));
  const fills = [];
  for (let i = 0, valued = 0, filled = 0; i < steps.length; i++) {
    if (i) steps[i] += steps[i - 1];
    if (origins[i] > site.suspect) continue;
    value[i] = values[valued++] * resolution;
    if (origins[i] === MEASURED || origins[i] === site.suspect) continue;
    if (widths[filled] >= 0) {
      lower[i] = lowers[filled] * resolution;
      upper[i] = lower[i] + widths[filled] * resolution;
    }
    filled++;
    if (fills.at(-1)?.[1] === i - 1) fills.at(-1)[1] = i;
    else fills.push([i, i]);
  }
  return {
    steps,
    origins,
    value,
    lower,
    upper,
    fills: fills.map(([first, last]) => [steps[first], steps[last]]),
    spacing: steps.length > 1 ? steps[1] - steps[0] : 1,
    stride: Number(block.dataset.stride),
    resolution,
    decimals: Math.max(0, Math.ceil(-Math.log10(resolution) - 1e-9)),
  };
}

function firstFrom(steps, step) {
  let [low, high] = [0, steps.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (steps[middle] < step) low = middle + 1;
    else high = middle;
  }
  return low;
}

// For each origin, the buckets of `size` steps in which it occurs, with their extremes.
function bucketsOf(series, first, stop, size) {
  const { origins, value, lower, upper } = series;
  const found = new Map();
  let bucket = null;
  for (let i = first; i < stop; i++) {
    const number = Math.floor(i / size);
    if (bucket?.number !== number || origins[i] !== origins[i - 1]) {
      if (!found.has(origins[i])) found.set(origins[i], []);
      const buckets = found.get(origins[i]);
      if (buckets.at(-1)?.number !== number) {
        buckets.push({ number, first: i, least: i, most: i, lower: Infinity, upper: -Infinity });
      }
      bucket = buckets.at(-1);
    }
    bucket.last = i;
    if (value[i] < value[bucket.least]) bucket.least = i;
    if (value[i] > value[bucket.most]) bucket.most = i;
    if (lower[i] < bucket.lower) bucket.lower = lower[i];
    if (upper[i] > bucket.upper) bucket.upper = upper[i];
  }
  return found;
}

function valueTrace({ mast, channel, series }, buckets, { label, colour }, marked) {
  const circular = channel.kind === "direction";
  const shown = (number) => (circular && number > 360 ? number - 360 : number).toFixed(series.decimals);
  const [x, y, text, sizes] = [[], [], [], []];
  buckets.forEach((bucket, n) => {
    const follows = joins(buckets[n - 1], bucket);
    const alone = !follows && !joins(bucket, buckets[n + 1]);
    if (n && !follows) for (const list of [x, y, text, sizes]) list.push(null);
    // A direction has no extremes.
    const picks = circular ? [bucket.first, bucket.last] : [bucket.least, bucket.most];
    for (const i of new Set(picks.sort((a, b) => a - b))) {
      const interval = Number.isNaN(series.lower[i])
        ? ""
        : `<br>90%: ${shown(series.lower[i])} to ${shown(series.upper[i])} ${channel.unit}`;
      const value = shown(series.value[i]);
      x.push(timeOf(mast, series.steps[i]));
      y.push(Number(value));
      text.push(`${stampOf(mast, series.steps[i])}<br>${label}: ${value} ${channel.unit}${interval}`);
      sizes.push(marked ? 6 : circular || alone ? 3.5 : 0);
    }
  });
  const dotted = sizes.some(Boolean);
  return {
    name: `${label}: values`,
    x,
    y,
    text,
    hoverinfo: "text",
    showlegend: false,
    legendgroup: label,
    mode: circular ? "markers" : dotted ? "lines+markers" : "lines",
    line: { color: colour, width: 1.2, simplify: false },
    marker: { color: colour, size: sizes.map(Number), opacity: 1, line: { width: 0 } },
  };
}

// Joins the line of one origin to that of the next, so that a jump at a gap's edge shows.
function seamTrace({ mast, series: { steps, origins, value } }, first, stop) {
  const [x, y] = [[], []];
  for (let i = first + 1; i < stop; i++) {
    if (origins[i] === origins[i - 1] || Number.isNaN(value[i] + value[i - 1])) continue;
    x.push(timeOf(mast, steps[i - 1]), timeOf(mast, steps[i]), null);
    y.push(value[i - 1], value[i], null);
  }
  const line = { color: "#8894a0", width: 1 };
  return { name: "Seams", x, y, mode: "lines", line, hoverinfo: "skip", showlegend: false };
}

const joins = (before, after) => after !== undefined && before?.number === after.number - 1;

// Boxes side by side: one for each bucket, between the limits that `limitsOf` gives it.
function bandTrace({ mast, series }, buckets, { label, colour }, limitsOf) {
  const [x, y] = [[], []];
  for (const bucket of buckets) {
    const left = timeOf(mast, series.steps[bucket.first] - series.spacing / 2);
    const right = timeOf(mast, series.steps[bucket.last] + series.spacing / 2);
    for (const [low, high] of limitsOf(bucket)) {
      x.push(left, right, right, left, null);
      y.push(low, low, high, high, null);
    }
  }
  return {
    name: `${label}: band`,
    x,
    y,
    mode: "none",
    fill: "toself",
    fillcolor: `${colour}38`,
    hoverinfo: "skip",
    showlegend: false,
    legendgroup: label,
  };
}

function intervalLimits({ channel, series }, bucket) {
  if (bucket.lower > bucket.upper) return [];
  if (channel.kind !== "direction") return [[bucket.lower, bucket.upper]];
  const [low, high] = [series.lower[bucket.first], series.upper[bucket.first]];
  return high > 360 ? [[low, 360], [0, high - 360]] : [[low, high]];
}

function keyTrace({ label, colour }, missing) {
  const look = missing ? { color: `${colour}38`, width: 12 } : { color: colour, width: 3 };
  return { x: [null], y: [null], mode: "lines", line: look, name: label, legendgroup: label };
}

function valueRange({ channel, series }, found, others) {
  if (channel.kind === "direction") return [0, 360];
  const buckets = [...found.values()].flat();
  const ends = buckets
    .flatMap(({ least, most, lower, upper }) => [series.value[least], series.value[most], lower, upper])
    .concat(others.flatMap(({ y }) => y))
    .filter(Number.isFinite);
  if (!ends.length) return [0, 1];
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  const margin = Math.max((high - low) * 0.05, 0.1);
  return [channel.kind === "temperature" ? low - margin : Math.max(low - margin, 0), high + margin];
}

function drawSeries(site, view) {
  const { mast, channel, series, from, to } = view;
  const first = Math.max(firstFrom(series.steps, from) - 1, 0);
  const stop = Math.min(firstFrom(series.steps, to) + 1, series.steps.length);
  const size = stop - first > MOST_SINGLE_STEPS ? Math.ceil((stop - first) / BUCKETS) : 1;
  const found = bucketsOf(series, first, stop, size);
  const others = episodeTraces(site, view);
  const range = valueRange(view, found, others);
  const [bands, values, keys] = [[], [], []];
  if (size === 1 && channel.kind !== "direction") values.push(seamTrace(view, first, stop));
  for (const code of [...found.keys()].sort((a, b) => a - b)) {
    const buckets = found.get(code);
    const origin = code === MEASURED ? { ...site.origins[code], colour: INK } : site.origins[code];
    const missing = code > site.suspect;
    const limitsOf = missing ? () => [range] : (bucket) => intervalLimits(view, bucket);
    bands.push(bandTrace(view, buckets, origin, limitsOf));
    if (!missing) values.push(valueTrace(view, buckets, origin, stop - first <= MOST_MARKED_STEPS));
    keys.push(keyTrace(origin, missing));
  }
  element("series-remark").textContent = detailInWords(view, size);
  element("series-episode").textContent = episodeInWords(view);
  return draw(element("series-plot"), [...bands, ...others, ...values, ...keys], {
    height: 400,
    shapes: episodeShade(view),
    hovermode: "closest",
    dragmode: "zoom",
    xaxis: axisOf("Time", {
      type: "date",
      fixedrange: false,
      range: [timeOf(mast, from), timeOf(mast, to)],
    }),
    yaxis: axisOf(`${QUANTITIES[channel.kind]} (${channel.unit})`, {
      range,
      ...(channel.kind === "direction" && { dtick: 90 }),
    }),
  });
}

function detailInWords({ channel, series }, size) {
  const rounding = `rounded to ${series.resolution} ${channel.unit}`;
  const held = series.stride > 1 ? `The page holds one step in every ${series.stride}. ` : "";
  if (size === 1) return `${held}Each point is a single step, ${rounding}.`;
  const which = channel.kind === "direction" ? "first and last" : "lowest and highest";
  return `${held}Shown: the ${which} of every ${size * series.stride} steps. Zoom in for single steps.`;
}

// Wires up the plot and its controls, and gives the function that opens a channel.
function seriesViewer(site) {
  const plot = element("series-plot");
  const choice = element("series-channel");
  let view = null;
  let latest = 0;

  function show(from, to) {
    const { mast, series } = view;
    // Kept apart, since near an end of the record the view cannot be centred on it.
    view.centre = (from + to) / 2;
    const span = Math.min(Math.max(to - from, FEWEST_STEPS * series.spacing), mast.steps);
    view.from = Math.min(Math.max((from + to - span) / 2, -0.5), mast.steps - 0.5 - span);
    view.to = view.from + span;
    element("previous-fill").disabled = !neighbour(-1);
    element("next-fill").disabled = !neighbour(1);
    element("longest-fill").disabled = !series.fills.length;
    return drawSeries(site, view);
  }

  function showFill(fill) {
    if (!fill) return show(0, view.mast.steps);
    const margin = Math.max((fill[1] - fill[0]) * 0.6, 36 * view.series.spacing);
    return show(fill[0] - margin, fill[1] + margin);
  }

  function neighbour(way) {
    const beyond = ([first, last]) => way * ((first + last) / 2 - view.centre) > 0.25;
    return way > 0 ? view.series.fills.find(beyond) : view.series.fills.findLast(beyond);
  }

  function longest() {
    const longer = (best, fill) => (fill[1] - fill[0] > best[1] - best[0] ? fill : best);
    return view.series.fills.reduce(longer, view.series.fills[0]);
  }

  function zoom(factor) {
    const half = ((view.to - view.from) * factor) / 2;
    return show(view.centre - half, view.centre + half);
  }

  async function open(number, row, range, episode) {
    const request = ++latest;
    const mast = site.masts[number];
    const load = async (at) => ({
      name: mast.channels[at].name,
      series: await loadSeries(site, element(`packed-${number}-${at}`)),
    });
    const [{ series }, ...witnesses] = await Promise.all([row, ...(episode?.witnesses ?? [])].map(load));
    if (request !== latest) return;
    const isFirst = view === null;
    view = { number, mast, channel: mast.channels[row], series, episode, witnesses };
    choice.replaceChildren(...mast.channels.map((channel) => new Option(labelOf(channel))));
    choice.selectedIndex = row;
    await (range ? show(...range) : showFill(longest()));
    if (isFirst) plot.on("plotly_relayout", followAxis);
  }

  function followAxis(change) {
    if (!Object.keys(change).some((key) => key.startsWith("xaxis.range"))) return;
    show(...plot.layout.xaxis.range.map((end) => stepAt(view.mast, end)));
  }

  choice.onchange = () => open(view.number, choice.selectedIndex, [view.from, view.to]);
  element("previous-fill").onclick = () => showFill(neighbour(-1));
  element("next-fill").onclick = () => showFill(neighbour(1));
  element("longest-fill").onclick = () => showFill(longest());
  element("zoom-in").onclick = () => zoom(1 / 3);
  element("zoom-out").onclick = () => zoom(3);
  element("whole-record").onclick = () => show(0, view.mast.steps);
  return open;
}
