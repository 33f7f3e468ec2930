// What the plots share.

const MEASURED = 0;
const NOT_DUE = -1;
const INK = "#33404d";
const RULE = "#e4e8ec";

const element = (id) => document.getElementById(id);

// plotly reads tags, entities and %{...} in its labels, but shows a numeric entity as it is.
const asText = (name) => name.replace(/[&<>%$]/g, (mark) => `&#${mark.charCodeAt(0)};`);

// As text, since plotly would move a number or a Date into the reader's time zone.
const timeOf = (mast, step) => new Date(mast.start + step * mast.step).toISOString().slice(0, -1);

const stampOf = (mast, step) => timeOf(mast, step).replace("T", " ").replace(/(:00)?\.000$/, "");

// plotly drops the end of a time where it is zero.
function stepAt(mast, time) {
  const whole = time + "0000-01-01T00:00:00.000".slice(time.length);
  return (Date.parse(`${whole.slice(0, 23).replace(" ", "T")}Z`) - mast.start) / mast.step;
}

const labelOf = ({ name, height }) => (height === null ? name : `${name} (${+height.toFixed(2)} m)`);

function axisOf(title, more) {
  return {
    title: { text: title, standoff: 8 },
    automargin: true,
    fixedrange: true,
    zeroline: false,
    showline: true,
    linecolor: "#b4bec8",
    gridcolor: RULE,
    ...more,
  };
}

function draw(plot, traces, layout) {
  const common = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: INK },
    margin: { l: 56, r: 16, t: 34, b: 44 },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1.01, yanchor: "bottom" },
    hoverlabel: { bgcolor: "#fff", bordercolor: "#b4bec8", font: { color: INK } },
  };
  const config = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };
  plot.style.height = `${layout.height}px`;
  return Plotly.react(plot, traces, { ...common, ...layout }, config);
}
