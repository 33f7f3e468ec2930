// Draws each plot that `charts.py` describes, and starts a page.

function drawCharts() {
  const drawn = [...document.querySelectorAll("[data-chart]")].map((plot) => {
    const { traces, axes, layout } = JSON.parse(plot.dataset.chart);
    const [xaxis, yaxis] = axes.map(([title, more]) => axisOf(title, more));
    for (const trace of traces) trace.name &&= asText(trace.name);
    return draw(plot, traces, { height: 330, xaxis, yaxis, ...layout });
  });
  return Promise.all(drawn);
}

// `more` draws whatever else the page has.
async function startPage(more = () => {}) {
  offerTables();
  element("status").textContent = "Drawing the plots…";
  try {
    const library = document.createElement("script");
    library.textContent = await unpackText(element("packed-plotly"));
    document.head.append(library);
    await Promise.all([drawCharts(), more()]);
    element("status").remove();
  } catch (error) {
    element("status").textContent = `The plots could not be drawn: ${error.message}`;
    throw error;
  }
}

// In a notebook's frame, a link within the page would load the notebook's address instead.
addEventListener("click", (event) => {
  const link = location.protocol === "about:" && event.target.closest("a[href^='#']");
  if (!link) return;
  event.preventDefault();
  element(link.getAttribute("href").slice(1)).scrollIntoView();
});

function resizePlots(layoutOf) {
  for (const plot of document.querySelectorAll(".js-plotly-plot:not([hidden])")) Plotly.relayout(plot, layoutOf(plot));
}

addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
  // As wide as the printed layout, whatever the window's width is.
  resizePlots((plot) => ({ width: plot.closest(".grid") ? 500 : 1032 }));
});
addEventListener("afterprint", () => resizePlots(() => ({ width: null, autosize: true })));
