// Unpacks plotly and the site, and draws the chosen mast.

const CELLS_AROUND_CLICK = 4;

async function start() {
  element("status").textContent = "Drawing the plots…";
  const library = document.createElement("script");
  library.textContent = await unpackText(element("packed-plotly"));
  document.head.append(library);
  const site = JSON.parse(await unpackText(element("packed-site")));
  const openSeries = seriesViewer(site);
  const chosen = () => element("mast")?.selectedIndex ?? 0;

  function drawMast() {
    const mast = site.masts[chosen()];
    return Promise.all([drawTimeline(site, mast), openSeries(chosen(), mast.main), drawComparison(mast)]);
  }

  function openCell({ points: [{ pointIndex: [strip, cell] }] }) {
    const { cellSteps } = site.masts[chosen()];
    const range = [cell - CELLS_AROUND_CLICK, cell + 1 + CELLS_AROUND_CLICK];
    openSeries(chosen(), Math.floor(strip / ROW_CUTS.length), range.map((end) => end * cellSteps));
    element("series").scrollIntoView({ behavior: "smooth", block: "nearest" });
  }

  await drawMast();
  element("mast")?.addEventListener("change", drawMast);
  element("timeline-plot").on("plotly_click", openCell);
  element("status").remove();
}

addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
});

start().catch((error) => {
  element("status").textContent = `The plots could not be drawn: ${error.message}`;
  throw error;
});
