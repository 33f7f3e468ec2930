// Unpacks the site, and draws the chosen mast.

const CELLS_AROUND_CLICK = 4;
const STEPS_AROUND_EPISODE = 36;

async function drawSite() {
  const site = JSON.parse(await unpackText(element("packed-site")));
  const openSeries = seriesViewer(site);
  const chosen = () => element("mast")?.selectedIndex ?? 0;

  function drawMast() {
    const mast = site.masts[chosen()];
    return Promise.all([drawTimeline(site, mast), openSeries(chosen(), mast.main), drawResource(mast, chosen())]);
  }

  async function openEpisode(episode) {
    const { mast, row, start, stop } = episode;
    if (mast !== chosen()) {
      element("mast").selectedIndex = mast;
      await drawMast();
    }
    const margin = Math.max((stop - start) * 0.6, STEPS_AROUND_EPISODE);
    await openSeries(mast, row, [start - margin, stop + margin], episode);
    element("series").scrollIntoView({ behavior: "smooth", block: "nearest" });
  }

  function openCell({ points: [{ pointIndex, customdata }] }) {
    if (customdata !== undefined) return openEpisode(site.episodes[customdata]);
    const [strip, cell] = pointIndex;
    const { cellSteps } = site.masts[chosen()];
    const range = [cell - CELLS_AROUND_CLICK, cell + 1 + CELLS_AROUND_CLICK];
    openSeries(chosen(), Math.floor(strip / ROW_CUTS.length), range.map((end) => end * cellSteps));
    element("series").scrollIntoView({ behavior: "smooth", block: "nearest" });
  }

  await drawMast();
  element("mast")?.addEventListener("change", drawMast);
  element("timeline-plot").on("plotly_click", openCell);
  for (const link of document.querySelectorAll("[data-episode]")) {
    link.onclick = () => openEpisode(site.episodes[link.dataset.episode]);
  }
}

startPage(drawSite);
