// The four plots of measured against filled wind.

const SIDES = {
  measured: { name: "Measured", colour: INK, dash: "solid", symbol: "circle" },
  filled: { name: "Filled", colour: "#d55e00", dash: "dash", symbol: "diamond" },
};
const MEASURED_BARS = "#aeb9c4";
const COMPASS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];

function lineOf(side, more) {
  const { name, colour, dash, symbol } = SIDES[side];
  const marker = { color: colour, symbol, size: 6 };
  return { name, mode: "lines+markers", line: { color: colour, dash, width: 1.8 }, marker, ...more };
}

const barsOf = (more) => ({ name: SIDES.measured.name, marker: { color: MEASURED_BARS }, ...more });

// Draws a trace for each side that has data. With none, the caption says why.
function drawSides(id, sides, traceOf, layout, caption, excuse) {
  const plot = element(id);
  const traces = Object.entries(sides ?? {}).map(([side, data]) => traceOf(side, data));
  plot.nextElementSibling.textContent = traces.length ? caption : excuse;
  plot.hidden = !traces.length;
  return traces.length ? draw(plot, traces, { height: 330, ...layout }) : Plotly.purge(plot);
}

function drawDistribution(speed) {
  const traceOf = (side, y) => {
    const points = {
      x: y.map((_, bin) => bin + 0.5),
      y,
      text: y.map((share, bin) => `${bin} to ${bin + 1} m/s: ${share.toFixed(1)}%`),
      hoverinfo: "text+name",
    };
    if (side === "filled") return lineOf(side, points);
    return barsOf({ type: "bar", textposition: "none", ...points });
  };
  const layout = {
    bargap: 0.08,
    xaxis: axisOf("Wind speed (m/s)", { rangemode: "tozero" }),
    yaxis: axisOf("Share of steps (%)", { rangemode: "tozero" }),
  };
  const excuse = "No speed was measured.";
  return drawSides("distribution-plot", speed?.distribution, traceOf, layout, "Bins of 1 m/s.", excuse);
}

function drawCycle(speed) {
  const hovertemplate = "Hour %{x}: %{y:.2f} m/s";
  const traceOf = (side, y) => lineOf(side, { x: y.map((_, hour) => hour), y, hovertemplate });
  const layout = {
    xaxis: axisOf("Hour of day (h)", { range: [-0.5, 23.5], dtick: 3 }),
    yaxis: axisOf("Mean speed (m/s)"),
  };
  const caption = "By the clock of the record, which need not be local time.";
  return drawSides("cycle-plot", speed?.cycle, traceOf, layout, caption, "No speed was measured.");
}

function drawShear(shear) {
  const traceOf = (side, { means, exponent }) =>
    lineOf(side, {
      name: `${SIDES[side].name}, α = ${exponent.toFixed(3)}`,
      x: means,
      y: shear.heights,
      hovertemplate: "%{y} m: %{x:.2f} m/s<extra></extra>",
    });
  const layout = {
    xaxis: axisOf("Mean speed (m/s)"),
    yaxis: axisOf("Height (m)", { rangemode: "tozero" }),
  };
  const caption =
    "Steps with every height measured, against steps with at least one filled. " +
    "α is the exponent of a power law.";
  const excuse = "A profile needs speeds at two known heights at once.";
  return drawSides("shear-plot", shear?.profiles, traceOf, layout, caption, excuse);
}

function drawRose(speed) {
  const traceOf = (side, { shares, means }) => {
    const theta = shares.map((_, sector) => (sector * 360) / shares.length);
    const text = shares.map((share, sector) => {
      const mean = means[sector] === null ? "" : `, mean ${means[sector].toFixed(1)} m/s`;
      return `From ${theta[sector]}°: ${share.toFixed(1)}%${mean}`;
    });
    const hoverinfo = "text+name";
    if (side === "measured") return barsOf({ type: "barpolar", r: shares, theta, text, hoverinfo });
    const [r, turn, words] = [shares, theta, text].map((list) => [...list, list[0]]);
    return lineOf(side, { type: "scatterpolar", r, theta: turn, text: words, hoverinfo });
  };
  const layout = {
    margin: { l: 30, r: 30, t: 44, b: 26 },
    dragmode: false,
    legend: { orientation: "v", x: 0, y: 1.12 },
    polar: {
      angularaxis: {
        direction: "clockwise",
        tickvals: COMPASS.map((_, point) => point * 45),
        ticktext: COMPASS,
        gridcolor: RULE,
        linecolor: "#b4bec8",
      },
      radialaxis: { ticksuffix: "%", nticks: 5, gridcolor: RULE, showline: false, ticks: "", tickfont: { size: 10 } },
    },
  };
  const caption =
    `Share of steps by the direction that the wind came from, at ${speed?.vane}. ` +
    "A step is filled if its speed or its direction is.";
  return drawSides("rose-plot", speed?.rose, traceOf, layout, caption, "No direction was measured.");
}

function drawComparison(mast) {
  const choice = element("comparison-channel");
  const names = mast.speeds.map(({ channel }) => labelOf(mast.channels[channel]));
  choice.replaceChildren(...names.map((name) => new Option(name)));
  choice.selectedIndex = Math.max(mast.speeds.findIndex(({ channel }) => channel === mast.main), 0);
  choice.onchange = () => {
    const speed = mast.speeds[choice.selectedIndex];
    const [measured, filled] = ["measured", "filled"].map((side) =>
      (speed?.counts[side] ?? 0).toLocaleString("en"),
    );
    element("comparison-remark").textContent = `Steps: ${measured} measured, ${filled} filled.`;
    return Promise.all([drawDistribution(speed), drawCycle(speed), drawRose(speed)]);
  };
  return Promise.all([choice.onchange(), drawShear(mast.shear)]);
}
