// A row for each channel, coloured by the origin of its values.

const ROW_PIXELS = 20;
// A row is cut into an edge, a middle, an edge and a space. A minority colours the middle alone.
const ROW_CUTS = [0, 0.26, 0.56, 0.82];
const LONGEST_TICK = 34;

function drawTimeline(site, mast) {
  const codes = Object.keys(site.origins).map(Number);
  const edges = [];
  for (let step = 0; step < mast.steps; step += mast.cellSteps) edges.push(step);
  const starts = edges.map((step) => stampOf(mast, step));
  const z = [];
  const text = [];
  for (const { name, cells } of mast.channels) {
    const middle = cells.origin.map((code) => (code === NOT_DUE ? null : codes.indexOf(code)));
    const edge = middle.map((shade, i) => (cells.sound[i] > cells.count[i] ? MEASURED : shade));
    const heading = asText(name);
    const hover = cells.origin.map((code, i) => {
      const lines = [heading, `${mast.cellLength} from ${starts[i]}`];
      if (code > MEASURED) lines.push(`${site.origins[code].label}: ${stepsOf(cells.count[i])}`);
      if (cells.sound[i]) lines.push(`Measured: ${stepsOf(cells.sound[i])}`);
      return lines.join("<br>");
    });
    z.push(edge, middle, edge, middle.map(() => null));
    text.push(hover, hover, hover, hover);
  }
  const rows = mast.channels.length;
  const trace = {
    type: "heatmap",
    x: [...edges, mast.steps].map((step) => timeOf(mast, step)),
    y: [...mast.channels.flatMap((_, row) => ROW_CUTS.map((cut) => row + cut)), rows],
    z,
    text,
    zmin: 0,
    zmax: codes.length - 1,
    colorscale: codes.map((code, i) => [i / (codes.length - 1), site.origins[code].colour]),
    showscale: false,
    hoverinfo: "text",
    hoverongaps: false,
  };
  element("timeline-remark").replaceChildren(
    `A cell spans ${mast.cellLength}. A thin mark means that most of the cell was measured. `,
    site.episodes.length ? "A diamond marks a sensor fault. " : "",
    Object.assign(document.createElement("span"), {
      className: "screen",
      textContent: "Click to see the series.",
    }),
  );
  return draw(element("timeline-plot"), [trace, episodeMarks(site, mast)], {
    height: rows * ROW_PIXELS + 60,
    margin: { l: 56, r: 16, t: 10, b: 50 },
    showlegend: false,
    hovermode: "closest",
    hoverdistance: 2,
    xaxis: axisOf("Time", {
      type: "date",
      showgrid: false,
      ticks: "outside",
      range: [timeOf(mast, 0), timeOf(mast, mast.steps)],
    }),
    yaxis: axisOf("", {
      range: [rows, 0],
      showgrid: false,
      showline: false,
      ticks: "",
      ticklabelstandoff: 6,
      tickvals: mast.channels.map((_, row) => row + ROW_CUTS[3] / 2),
      ticktext: mast.channels.map(({ name }) => asText(tickOf(name))),
    }),
  });
}

const stepsOf = (count) => `${count.toLocaleString("en")} step${count === 1 ? "" : "s"}`;

function tickOf(name) {
  const half = LONGEST_TICK / 2;
  return name.length > LONGEST_TICK ? `${name.slice(0, half)}…${name.slice(-half)}` : name;
}
