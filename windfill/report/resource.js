// The plots of the wind resource: measured, with fills, and of the fills alone.

const SIDES = {
  measured: { name: "Measured", colour: INK, dash: "solid", symbol: "circle" },
  completed: { name: "With fills", colour: "#0072b2", dash: "solid", symbol: "square-open" },
  filled: { name: "Fills alone", colour: "#d55e00", dash: "dot", symbol: "diamond" },
};
const FEWEST_IN_BIN = 10;
const MEASURED_BARS = "#aeb9c4";
const COMPASS = ["N", "NE", "E", "SE", "S", "SW", "W", "NW"];

function lineOf(side, more) {
  const { name, colour, dash, symbol } = SIDES[side];
  const marker = { color: colour, symbol, size: 6 };
  return { name, mode: "lines+markers", line: { color: colour, dash, width: 1.8 }, marker, ...more };
}

const barsOf = (more) => ({ name: SIDES.measured.name, marker: { color: MEASURED_BARS }, ...more });

// Draws the traces of each side that has data. With none, the caption says why.
function drawSides(id, sides, tracesOf, layout, caption, excuse) {
  const plot = element(id);
  const shown = Object.entries(sides ?? {}).filter(([side]) => side !== "completed" || sides.filled);
  const traces = shown.flatMap(([side, data]) => tracesOf(side, data));
  plot.nextElementSibling.textContent = traces.length ? caption : excuse;
  plot.hidden = !traces.length;
  return traces.length ? draw(plot, traces, { height: 330, ...layout }) : Plotly.purge(plot);
}

// A few fills that are much alike would squeeze the whole record into a corner.
const visibility = (side, shares, all) =>
  side === "filled" && Math.max(...shares) > 1.6 * Math.max(...all) ? "legendonly" : true;

function weibullCurve({ A, k }, most) {
  const x = Array.from({ length: 4 * most }, (_, point) => (point + 1) / 4);
  const y = x.map((speed) => ((100 * k) / A) * (speed / A) ** (k - 1) * Math.exp(-((speed / A) ** k)));
  return { name: "Weibull", x, y, mode: "lines", line: { color: INK, width: 1.2 }, hoverinfo: "skip" };
}

function drawDistribution(speed) {
  const traceOf = (side, y) => {
    const points = {
      x: y.map((_, bin) => bin + 0.5),
      y,
      text: y.map((share, bin) => `${bin} to ${bin + 1} m/s: ${share.toFixed(1)}%`),
      hoverinfo: "text+name",
      visible: visibility(side, y, speed.distribution.completed),
    };
    if (side !== "measured") return lineOf(side, points);
    const fit = speed.weibull;
    return [barsOf({ type: "bar", textposition: "none", ...points }), ...(fit.k ? [weibullCurve(fit, y.length)] : [])];
  };
  const layout = {
    bargap: 0.08,
    xaxis: axisOf("Wind speed (m/s)", { rangemode: "tozero" }),
    yaxis: axisOf("Share of time (%)", { rangemode: "tozero" }),
  };
  const caption = "Bins of 1 m/s. The Weibull curve is that of the cleaned and filled record.";
  return drawSides("distribution-plot", speed?.distribution, traceOf, layout, caption, "No speed was measured.");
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
  const caption = "α is the exponent of a power law, from expected speeds. A step is filled if any of its heights is.";
  const excuse = "A profile needs speeds at two known heights at once.";
  return drawSides("shear-plot", shear?.profiles, traceOf, layout, caption, excuse);
}

function drawTurbulence(speed) {
  const traceOf = (side, { counts, mean }) => {
    const x = [...counts.keys()].filter((bin) => counts[bin] >= FEWEST_IN_BIN);
    return lineOf(side, { x, y: x.map((bin) => mean[bin]), hovertemplate: "%{x} m/s: %{y:.1f}%" });
  };
  const layout = {
    xaxis: axisOf("Wind speed (m/s)", { rangemode: "tozero" }),
    yaxis: axisOf("Mean turbulence intensity (%)", { rangemode: "tozero" }),
  };
  const caption = `${speed?.sd} over the speed, in bins of 1 m/s that have ${FEWEST_IN_BIN} steps or more.`;
  return drawSides("turbulence-plot", speed?.turbulence, traceOf, layout, caption, "This speed has no SD.");
}

// `what` is "shares" for the rose of frequency, or "energy".
function drawRose(id, speed, what, caption) {
  const traceOf = (side, { [what]: shares, means }) => {
    const theta = shares.map((_, sector) => (sector * 360) / shares.length);
    const text = shares.map((share, sector) => {
      const mean = means[sector] === null ? "" : `, mean ${means[sector].toFixed(1)} m/s`;
      return `From ${theta[sector]}°: ${share.toFixed(1)}%${mean}`;
    });
    const hoverinfo = "text+name";
    if (side === "measured") return barsOf({ type: "barpolar", r: shares, theta, text, hoverinfo });
    const [r, turn, words] = [shares, theta, text].map((list) => [...list, list[0]]);
    const visible = visibility(side, shares, speed.rose.completed[what]);
    return lineOf(side, { type: "scatterpolar", r, theta: turn, text: words, hoverinfo, visible });
  };
  const layout = {
    height: 360,
    margin: { l: 30, r: 30, t: 60, b: 26 },
    dragmode: false,
    legend: { orientation: "h", x: 0, y: 1.08, yanchor: "bottom" },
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
  return drawSides(id, speed?.rose, traceOf, layout, caption, "No direction was measured.");
}

function drawSpeed(speed) {
  const [measured, filled] = ["measured", "filled"].map((side) => (speed?.counts[side] ?? 0).toLocaleString("en"));
  element("comparison-remark").textContent = `Steps: ${measured} measured, ${filled} filled.`;
  const from = `by the direction that the wind came from, at ${speed?.vane}`;
  return Promise.all([
    drawDistribution(speed),
    drawCycle(speed),
    drawTurbulence(speed),
    drawRose("rose-plot", speed, "shares", `Share of time ${from}.`),
    drawRose("energy-plot", speed, "energy", `Share of the cubed speeds ${from}.`),
  ]);
}

// The menus of speeds move together, and choose the tables that show as well.
function drawResource(mast, number) {
  const menus = [...document.querySelectorAll(".speed-choice")];
  const names = mast.speeds.map(({ channel }) => labelOf(mast.channels[channel]));

  function choose(index) {
    const speed = mast.speeds[index];
    for (const menu of menus) menu.selectedIndex = index;
    for (const part of document.querySelectorAll("[data-speed]")) {
      part.hidden = part.dataset.speed !== `${number}-${speed?.channel}`;
    }
    return drawSpeed(speed);
  }

  for (const menu of menus) {
    menu.replaceChildren(...names.map((name) => new Option(name)));
    menu.onchange = () => choose(menu.selectedIndex);
  }
  const main = Math.max(mast.speeds.findIndex(({ channel }) => channel === mast.main), 0);
  return Promise.all([choose(main), drawShear(mast.shear)]);
}
