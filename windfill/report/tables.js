// A button under each table, which saves it as CSV.

const NUMBER = /^[+−-]?[\d,]+(\.\d+)?%?$/;
// Wherever a cell could begin, if a spreadsheet splits at another separator. Between spaces, a lone
// sign or a number is no formula.
const BEFORE_FORMULA =
  /(?:^|[,;|\t\r\n])[\s"]*(?=[-+=@])|\s"*(?![-+=@] |[-+]\d+(?:\.\d+)?(?: |$))(?=[-+=@])/g;

// A spreadsheet must see a figure as a number, and must never run a name as a formula.
function csvCell(text, isFigure) {
  if (isFigure && text === "–") return "";
  const figure = text.replace(/[*†]$/, "");
  if (isFigure && NUMBER.test(figure)) return figure.replace("−", "-").replace(/[,+]/g, "");
  const inert = text.replace(BEFORE_FORMULA, "$&'");
  return /[",\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

function csvOf(table) {
  const spread = (cell) => Array(cell.colSpan).fill(cell.textContent);
  const levels = [...table.tHead.rows].map((row) => [...row.cells].flatMap(spread));
  const body = [...table.tBodies[0].rows];
  const columns = [...table.tHead.lastChild.cells].flatMap((head, place) => {
    const title = levels.map((level) => level[place]).filter(Boolean).join(": ");
    const texts = body.map((row) => row.cells[place].textContent);
    if (!head.classList.contains("number")) return [[title, ...texts].map((text) => csvCell(text))];
    // A figure and its ± get a column each.
    const parts = texts.map((text) => text.split(" ± "));
    const titles = parts.some((both) => both.length > 1) ? [title, `${title} ±`] : [title];
    return titles.map((own, side) => [csvCell(own), ...parts.map((both) => csvCell(both[side] ?? "", true))]);
  });
  return columns[0].map((_, row) => `${columns.map((column) => column[row]).join(",")}\r\n`).join("");
}

function offerTables() {
  for (const frame of document.querySelectorAll(".table")) {
    const button = Object.assign(document.createElement("button"), { className: "save screen" });
    button.textContent = "Save as CSV";
    button.onclick = () => {
      // The mark tells a spreadsheet that the text is UTF-8.
      const file = new Blob(["\ufeff", csvOf(frame.firstChild)], { type: "text/csv" });
      const speed = frame.closest("[data-speed]") ? element("months-channel").value : "";
      const download = `${`${frame.dataset.name} ${speed}`.match(/[\p{L}\p{N}_]+/gu).join("-")}.csv`;
      Object.assign(document.createElement("a"), { href: URL.createObjectURL(file), download }).click();
    };
    frame.after(button);
  }
}
